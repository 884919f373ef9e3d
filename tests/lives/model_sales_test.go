package lives_test

import (
	"fmt"
	"maps"
	"net/http"
	"path"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// sales are a business's shop, its customers and its nodes.
type sales struct {
	bot    *Bot
	desk   Desk
	rubles int
	sold   []*sale
	// byKey has the sales that were made with an Idempotency-Key. Every business uses the same few keys.
	byKey map[string]*sale
	// The second node polls only at checkpoints, so it sleeps through much.
	nodes [2]*Follower

	crowd  map[string]string
	script *script
	// movesHeard has each domain that the shop was told to leave.
	movesHeard map[string]bool
}

type sale struct {
	id, link, credential    string
	end                     time.Time
	byShop, usedUp, deleted bool
	deletedByProvider       bool
	// client is nil for the shop's usual one.
	client Object
	// onPlus is set for the tariff whose traffic resets. used is what the present allowance has spent.
	onPlus    bool
	used      int
	isTrial   bool
	ownGroups []string
	// owed are the events that the shop must hear, unless they stop being true first.
	owed map[string]bool
}

// naming returns the fields by which the shop names the sale.
func (s *sale) naming() Object { return With(Object{"uuid": s.id}, s.client) }

func (s *sale) active() bool { return !s.deleted && !s.usedUp && s.end.After(time.Now()) }

func (m *model) openShop(b *business) {
	b.sales = sales{
		rubles: 500_000, nodes: [2]*Follower{m.Follow(b.id), m.Follow(b.id)}, byKey: map[string]*sale{}, movesHeard: map[string]bool{},
		desk: Desk{World: m.World, Base: m.URL, Token: m.Token(token.Provider, b.id)},
	}
	id := "shop-of-" + b.id
	text, err := reseller.Create(m.Ctx, m.DB, id, b.id)
	Must(m.t, err)
	_, err = (&reseller.API{DB: m.DB}).Adjust(m.Ctx, id, reseller.Kopecks(100*b.rubles), "", "")
	Must(m.t, err)
	b.bot = Reseller{World: m.World, ID: id, Token: text, Base: m.URL}.Listen(nil)
}

func (m *model) anyBusiness(step func(*business)) func() {
	return func() { step(m.businesses[m.dice.IntN(4)/3]) }
}

func (m *model) withSale(step func(*business, *sale)) func() {
	return m.anyBusiness(func(b *business) {
		live := slices.DeleteFunc(slices.Clone(b.sold), func(s *sale) bool { return s.deleted })
		if len(live) == 0 {
			m.sell(b)
			return
		}
		step(b, pick(m, live))
	})
}

func (m *model) salesSteps() map[string]func() {
	return map[string]func(){
		"a subscription is sold":         m.anyBusiness(m.sell),
		"a subscription is issued":       m.anyBusiness(m.issue),
		"a script reads a page":          m.anyBusiness(m.readPage),
		"a node polls":                   m.anyBusiness(func(b *business) { m.answered(b, b.nodes[0].Page()) }),
		"the feeds are pruned":           func() { Must(m.t, subscription.PruneFeeds(m.Ctx, m.DB, time.Now().Add(time.Minute))) },
		"the watch runs":                 m.Watch,
		"a customer renews":              m.withSale(m.renew),
		"an end is edited":               m.withSale(m.editEnd),
		"another end is edited":          m.withSale(m.editEnd),
		"a link is replaced":             m.withSale(m.replaceLink),
		"a customer uses up its traffic": m.withSale(m.useUp),
		"a sale is deleted":              m.withSale(m.deleteSale),
		"a customer's app updates":       m.withSale(func(b *business, s *sale) { m.answered(b, Send(m.t, http.MethodGet, s.link, nil)) }),
	}
}

// answered allows "try again" only while a provider's document or id is changing.
func (m *model) answered(b *business, r Reply) bool {
	m.t.Helper()
	if r.Status == http.StatusServiceUnavailable && (b.deleted != nil || b.justRenamed) {
		return false
	}
	r.OK(m.t)
	return true
}

// sells reports whether a request for a tariff has been carried out. It must be refused if the tariff is off sale.
func (m *model) sells(b *business, plus bool, r Reply) bool {
	m.t.Helper()
	switch {
	case r.Status == http.StatusServiceUnavailable:
	case plus && b.plusRemoved:
		r.Refused(m.t, http.StatusBadRequest, "no tariff")
		return false
	case plus && b.plusOffSale, !plus && b.offSale:
		r.Refused(m.t, http.StatusBadRequest, "not on sale")
		return false
	}
	return m.answered(b, r)
}

func (m *model) charged(b *business, plus bool, r Reply) bool {
	m.t.Helper()
	if !m.sells(b, plus, r) {
		return false
	}
	b.rubles -= monthlyPrice[plus]
	return true
}

func endOf(data any) time.Time { return TimeAt(data, "expireAt") }

func (m *model) noteSale(b *business, data any) *sale {
	id := Text(data, "uuid")
	if slices.ContainsFunc(m.businesses, func(other *business) bool { return other.find(id) != nil }) {
		m.t.Fatalf("a new request got the subscription %s again", id)
	}
	s := &sale{id: id, link: m.URL + "/sub/" + path.Base(Text(data, "subscriptionUrl")), credential: m.Credential(id), end: endOf(data), owed: map[string]bool{}}
	b.sold = append(b.sold, s)
	return s
}

func (b *business) find(id string) *sale {
	if at := slices.IndexFunc(b.sold, func(s *sale) bool { return s.id == id }); at >= 0 {
		return b.sold[at]
	}
	return nil
}

func (m *model) sell(b *business) {
	key := fmt.Sprint("purchase ", m.dice.IntN(4))
	r := b.bot.Call("/vpn/buy", OneMonth, "Idempotency-Key", key)
	if earlier := b.byKey[key]; earlier != nil {
		Equal(m.t, "a repeated purchase", Text(r.OK(m.t), "uuid"), earlier.id)
	} else if m.charged(b, false, r) {
		b.byKey[key] = m.noteSale(b, r.Data())
		b.byKey[key].byShop = true
	}
}

func (m *model) issue(b *business) {
	key := fmt.Sprint("gift ", m.dice.IntN(2))
	r := b.desk.API("POST", "/subscriptions", Object{"months": 1, "deviceLimit": 2, "trafficLimitBytes": "1 KB"}, "Idempotency-Key", key)
	switch earlier := b.byKey[key]; {
	case earlier != nil && earlier.deleted && r.Status == http.StatusConflict:
	case !m.answered(b, r):
	case earlier != nil:
		Equal(m.t, "a repeated issue", Text(r.Data(), "uuid"), earlier.id)
	default:
		b.byKey[key] = m.noteSale(b, r.Data())
	}
}

func (m *model) renew(b *business, s *sale) {
	if !s.byShop {
		return
	}
	if r := b.bot.Call("/vpn/renew", With(OneMonth, s.naming())); m.charged(b, s.onPlus, r) {
		if !s.onPlus || s.end.Before(time.Now()) || s.usedUp || s.isTrial {
			s.newAllowance()
		}
		s.end, s.isTrial = endOf(r.Data()), false
	}
}

func (m *model) editEnd(b *business, s *sale) {
	left := time.Duration(pick(m, []int{-72, -1, 12, 50, 1000})) * time.Hour
	r := b.desk.API("PATCH", "/subscriptions/"+s.id, Object{"expireAt": time.Now().Add(left)})
	if !m.answered(b, r) {
		return
	}
	m.t.Logf("  %s ends in %s", s.id, left)
	wasRunning := s.end.After(time.Now())
	if s.end = endOf(r.Data()); wasRunning || left > 0 {
		s.owed[s.notice()] = true
	}
}

func (m *model) replaceLink(b *business, s *sale) {
	if r := b.desk.API("POST", "/subscriptions/"+s.id+"/rotate", nil); m.answered(b, r) {
		s.link, s.credential, s.owed[linkChanged] = Text(r.Data(), "subscriptionUrl"), m.Credential(s.id), true
	}
}

func (m *model) useUp(b *business, s *sale) {
	if m.answered(b, m.Report(b.nodes[0].Token, fmt.Sprint(Serial.Add(1)), Object{"id": s.id, "download": allowance})) {
		s.use(allowance)
	}
}

func (m *model) deleteSale(b *business, s *sale) {
	if s.byShop && m.dice.IntN(2) == 0 {
		s.deleted = m.answered(b, b.bot.Call("/vpn/delete", s.naming()))
		return
	}
	s.deleted = m.answered(b, b.desk.API("DELETE", "/subscriptions/"+s.id, nil))
	s.deletedByProvider, s.owed[deleted] = s.deleted, true
}

// active returns the credentials that must connect, by subscription.
func (b *business) active() map[string]string {
	active := map[string]string{}
	maps.Copy(active, b.crowd)
	for _, s := range b.sold {
		if s.active() {
			active[s.id] = s.credential
		}
	}
	return active
}

// checkSales wants each node to serve exactly the active subscriptions, and no ruble to be missing.
func (m *model) checkSales(b *business) {
	for _, node := range b.nodes {
		Equal(m.t, b.id+": users on a node", node.Serves(), b.active())
	}
	Equal(m.t, b.id+": balance", b.bot.Balance(), b.rubles)
}

// checkNothingWorks is for a business that has been deleted, once its id has a new owner.
func (m *model) checkNothingWorks(b *business) {
	b.bot.Call("/balance", nil).Refused(m.t, 401)
	m.Report(b.nodes[0].Token, "late").Refused(m.t, 401)
	for _, s := range b.sold {
		Send(m.t, http.MethodGet, s.link, nil).Refused(m.t, 404)
	}
	Equal(m.t, "clients of the new shop", Number(m.businesses[1].bot.Call("/vpn/info", nil).OK(m.t), "count"), 0)
}
