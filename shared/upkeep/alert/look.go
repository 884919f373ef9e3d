package alert

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Concern is something that needs a provider's attention. Its Text says what to do.
type Concern struct {
	// Type is that of its event. Subject is a node, a domain, a reseller or a field.
	Type, Subject string
	Label, Text   lang.Text
	// Page is where in the panel it is mended, if anywhere.
	Page string

	// key stays the same for as long as the concern is one and the same.
	key string
	// onlyAsAChange is set for what is no news unless it has been seen to work.
	onlyAsAChange bool
}

// ProblemNew is the type of a concern about a field of the provider's document.
const ProblemNew = "problem.new"

// Survey is one look at a provider.
type Survey struct {
	Report    upkeep.Report
	Resellers []reseller.Reseller
	Alerts    Settings
	// Concerns come most urgent first.
	Concerns []Concern

	// sound has the keys of what works, each with any news that its recovery brings. unsure has those that could not be told either way.
	sound  map[string]*Concern
	unsure []string
}

type reach bool

const everyDomain, linkDomainOnly reach = true, false

// Survey finds what needs attention now. Of the domains, it checks only the one that links are on.
func (d Recipient) Survey(ctx context.Context) (Survey, error) {
	last, _, err := d.load(ctx)
	if err != nil {
		return Survey{}, err
	}
	s, err := d.look(ctx, record{Sound: last.Sound}, linkDomainOnly)
	s.Alerts = last.settings()
	return s, err
}

func (d Recipient) look(ctx context.Context, last record, domains reach) (s Survey, err error) {
	s.sound = map[string]*Concern{}
	if s.Report, err = upkeep.Inspect(ctx, d.DB, d.Provider); err != nil {
		return s, err
	}
	if s.Resellers, err = reseller.Of(ctx, d.DB, d.Provider.ID); err != nil {
		return s, err
	}
	seats, err := device.CountSeats(ctx, d.DB, d.Provider.ID)
	if err != nil {
		return s, err
	}
	s.lookAtNodes(last)
	if err := d.lookAtDomains(ctx, &s, last, domains); err != nil {
		return s, err
	}
	s.lookAtProblems()
	s.lookAtPremium()
	s.lookAtSeats(seats, last)
	s.lookAtBalances()
	return s, nil
}

func (s *Survey) add(c Concern) { s.Concerns = append(s.Concerns, c) }

func (s *Survey) lookAtNodes(last record) {
	for _, n := range s.Report.Nodes() {
		c := Concern{Type: "node.down", Subject: n.Label(), Label: lang.T("Nodes", "Узлы"), Page: "/panel/servers", key: "node/" + n.Label()}
		// A node in mild trouble is news again each time that it fails, and when that ends.
		blockedKey, mildKey := "blocked/"+n.Label(), "mild/"+n.Label()
		if n.State == health.Blocked {
			s.sound[blockedKey] = nil
		}
		// At night too few are online to tell a block by, so only users who are back show that it has ended.
		mayBeBlocked := slices.Contains(last.Sound, blockedKey) && n.Health.Vitals != nil && n.Health.Vitals.Active == 0
		switch troubles := n.Troubles(); {
		case len(troubles) > 0:
			if n.Outcome() == health.Fails {
				s.unsure = append(s.unsure, mildKey)
			} else {
				up := c
				up.Type, up.Text = "node.up", lang.T("node %s is no longer down, but is still in trouble", "узел %s снова на связи, но неполадки остались").F(n.Label())
				s.sound[c.key], c.key = &up, mildKey
			}
			c.Text = lang.Join(troubles, "; ")
			s.add(c)
		case n.State != health.Working, mayBeBlocked:
			s.unsure = append(s.unsure, c.key, mildKey, blockedKey)
		default:
			c.Type, c.Text = "node.up", lang.T("node %s works again, and needs nothing from you", "узел %s снова работает, ничего делать не нужно").F(n.Label())
			s.sound[c.key] = &c
			if slices.Contains(last.Told, mildKey) && !slices.Contains(last.Told, c.key) {
				s.sound[mildKey] = &c
			}
		}
	}
}

var (
	domainFails = lang.T(
		"%s has stopped serving links: %s. Check its DNS and its relay. If it is lost, start a migration from it.",
		"%s перестал отдавать ссылки подписок: %s. Проверьте его DNS и ретранслятор. Если он потерян, начните переезд с него.")
	domainWorks = lang.T("%s serves links again, and needs nothing from you", "%s снова отдаёт ссылки, ничего делать не нужно")
)

func (d Recipient) lookAtDomains(ctx context.Context, s *Survey, last record, domains reach) error {
	customers := desk.Desk{DB: d.DB, Sites: d.LinkCheck.Sites, Provider: d.Provider}
	directory, err := customers.Directory(ctx)
	if err != nil || directory.Pinned() {
		return err
	}
	if sells, err := customers.Sells(ctx); err != nil || !sells {
		return err
	}
	names := []string{directory.LinkDomain(migration.Everybody)}
	for _, name := range d.Provider.Domains {
		if domains == everyDomain && name != names[0] && directory.Holds(name) && !d.Provider.Leaves(name) {
			names = append(names, name)
		}
	}
	results := d.LinkCheck.Check(ctx, d.Provider.ID, names...)
	if domains == everyDomain {
		// One lost request should wake nobody.
		failed := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !results[name].Fails() })
		for name, result := range d.LinkCheck.Check(ctx, d.Provider.ID, failed...) {
			results[name] = result
		}
	}
	for i, name := range names {
		c := Concern{Type: "domain.down", Subject: name, Label: lang.T("Links", "Ссылки"), Page: "/panel/domains", key: "domain/" + name, onlyAsAChange: i > 0}
		switch result := results[name]; {
		case result.Fails():
			c.Text = result.Advice(name)
			if slices.Contains(last.Sound, c.key) {
				c.Text = domainFails.F(name, result.Why)
			}
			s.add(c)
		case result.Serves:
			c.Type, c.Text = "domain.up", domainWorks.F(name)
			s.sound[c.key] = &c
		default:
			s.unsure = append(s.unsure, c.key)
		}
	}
	return nil
}

// counts are the numbers in a problem that change while it stands: of devices, and its place in a list.
var counts = lazy.Pattern(` \d+ |\[\d+\]`)

func (s *Survey) lookAtProblems() {
	if err := offering.Of(s.Report.Provider).MaySell(); err != nil {
		s.add(Concern{Type: ProblemNew, Label: lang.T("Sales", "Продажи"), Text: fault.Public(err).Message, key: "suspended"})
	}
	for _, p := range slices.Concat(s.Report.Warnings, s.Report.Problems) {
		if p.Field != health.Field {
			key := "problem/" + domain.Hash(counts().ReplaceAllString(p.Field+" "+p.Message, ""))[:16]
			s.add(Concern{Type: ProblemNew, Subject: p.Field, Label: lang.Text{EN: p.Field}, Text: p.Text(), Page: "/panel/", key: key})
		}
	}
}

const premiumNotice = 14 * 24 * time.Hour

var premium = lang.Text{EN: "Premium"}

func (s *Survey) lookAtPremium() {
	const key = "premium"
	p := s.Report.Provider
	if !p.Premium(time.Now()) {
		s.add(Concern{Type: "premium.ended", Label: premium, key: key, onlyAsAChange: true, Text: lang.T(
			"Premium is off, so apps get neither your settings nor your theme. Ask the operator to turn it on.",
			"Premium выключен, поэтому приложения не получают ни настроек, ни темы. Попросите оператора включить его.")})
		return
	}
	s.sound[key] = nil
	if until := p.Values.Time("premiumUntil"); !until.IsZero() && time.Until(until) < premiumNotice {
		when := until.UTC().Format("2006-01-02 15:04")
		s.add(Concern{Type: "premium.ending", Label: premium, key: key + "/" + when, Text: lang.T(
			"Premium ends on %s UTC. Ask the operator to extend it.", "Premium заканчивается %s UTC. Попросите оператора продлить его.").F(when)})
	}
}

// Seats are nearly full from the first of these percentages. They must fall below the second before that is news again.
const nearlyFull, roomAgain = 90, 80

func (s *Survey) lookAtSeats(seats device.Seats, last record) {
	limit := s.Report.Provider.MaxDevices
	if limit == provider.Unlimited {
		return
	}
	c := Concern{Type: "seats.nearly_full", Label: premium, key: fmt.Sprint("seats/", limit)}
	fullKey := c.key + "/full"
	taken := 100 * float64(seats.Seated) / float64(max(limit, 1))
	if taken >= roomAgain {
		s.unsure = append(s.unsure, c.key, fullKey)
	}
	switch {
	case seats.Waiting > 0:
		c.Type, c.key = "seats.full", fullKey
		c.Text = lang.T("It is full. Devices waiting for a seat: %d. Ask the operator for more seats.",
			"Места закончились. Устройств в очереди: %d. Попросите у оператора больше мест.").F(seats.Waiting)
		s.add(c)
	case taken >= nearlyFull && !slices.Contains(last.Told, fullKey):
		c.Text = lang.T("It is nearly full: %d of %d seats are taken. Ask the operator for more.",
			"Места почти закончились: занято %d из %d. Попросите у оператора больше мест.").F(seats.Seated, limit)
		s.add(c)
	}
}

var balanceIsLow = lang.T(
	"The reseller %s has %s rubles left, and will soon be unable to sell or renew. Ask it to pay, and credit its balance.",
	"У реселлера %s осталось %s руб., и скоро он не сможет ни продавать, ни продлевать. Попросите его заплатить и пополните баланс.")

func (s *Survey) lookAtBalances() {
	for _, r := range s.Resellers {
		// A balance is news once for each payment, however the pace of sales goes up and down.
		key := fmt.Sprint("balance/", r.ID, "/", r.Balance+r.Spent)
		if !r.RunsLow(s.Report.Provider) {
			s.unsure = append(s.unsure, key)
			continue
		}
		s.add(Concern{
			Type: "reseller.balance_low", Subject: r.ID, Label: lang.T("Resellers", "Реселлеры"), Page: "/panel/resellers/" + r.ID, key: key,
			Text: balanceIsLow.F(r.ID, strings.TrimSuffix(r.Balance.String(), ".00")),
		})
	}
}
