package panel

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/sales"
)

const endingSoon = 3 * 24 * time.Hour

type overviewView struct {
	Premium bool
	Until   time.Time
	Steps   []firstStep
	// Migration is nil unless one is under way.
	Migration *progressView
	// Service is what the nodes say of the servers. Attention comes most urgent first.
	Service          health.Outcome
	Attention, Notes []complaint

	// Business is nil until there is a customer or revenue, and App until there is a device.
	Business *businessView
	App      *appView
}

type businessView struct {
	Running, Ending, OnOldLinks, Online, Bytes int64
	Revenue                                    revenue
	Traffic                                    chart
}

type appView struct {
	device.Stats
	Unlimited                 bool
	Platforms, Versions, Days chart
}

func (pg overviewPages) overview() error {
	if !pg.IsOwner() {
		return pg.redirect("/panel/customers")
	}
	ctx, p := pg.r.Context(), pg.Provider
	survey, err := pg.alertDesk().Survey(ctx)
	if err != nil {
		return err
	}
	v := overviewView{Premium: p.Premium(time.Now()), Until: p.Values.Time("premiumUntil"), Service: survey.Report.Service().Outcome}
	if v.Migration, err = domainPages(pg).migrationProgress(survey.Report.Plan); err != nil {
		return err
	}
	// A migration is left in place for good, but needs no attention once all have moved.
	if v.Migration != nil && v.Migration.ended() {
		v.Migration = nil
	}
	if v.Business, err = pg.business(ctx, survey); err != nil {
		return err
	}
	if v.App, err = pg.app(ctx); err != nil {
		return err
	}
	v.Steps = pg.firstSteps(survey.Report, v.Business != nil, survey.Alerts.IsOn())
	v.Attention = attention(survey, v.Business != nil)
	for _, note := range survey.Report.Notes() {
		v.Notes = append(v.Notes, complain(note))
	}
	if v.Business != nil && pg.lacksHappID() {
		v.Notes = append(v.Notes, complaint{Text: happNeedsID})
	}
	return pg.render("overview", lang.T("Overview", "Обзор"), v)
}

// attention lists what is wrong: the servers first, then other concerns, then alerts that did not arrive.
func attention(survey alert.Survey, hasCustomer bool) (complaints []complaint) {
	add := func(label, text lang.Text, link string) {
		complaints = append(complaints, complaint{label, text, link})
	}
	servers, service := lang.T("Servers", "Серверы"), survey.Report.Service()
	// Until there is a server or a customer, the first steps say that nobody can connect.
	hasServer := len(profile.Servers(offering.Of(survey.Report.Provider).VPN())) > 0
	if service.Outcome != health.Connects && (hasServer || hasCustomer) {
		add(servers, service.Findings[0].Text, "/panel/servers")
	}
	if service.Outcome != health.Fails {
		for _, t := range survey.Report.FailingTariffs() {
			add(servers, lang.T("No server of the tariff %s lets a customer in.", "Ни один сервер тарифа %s не пускает клиентов.").F(t.Name), "/panel/servers")
		}
	}
	for _, c := range survey.Concerns {
		if c.Type == alert.ProblemNew && c.Subject != "" {
			complaints = append(complaints, complain(fault.At(c.Subject, c.Text)))
		} else {
			add(c.Label, c.Text, c.Page)
		}
	}
	for _, kind := range slices.Sorted(maps.Keys(survey.Alerts.Deliveries)) {
		if failure := survey.Alerts.Deliveries[kind].Failure; failure.EN != "" {
			add(lang.T("Alerts", "Оповещения"), lang.T("The last alert did not reach you: %s.", "Последнее оповещение до вас не дошло: %s.").F(failure), "/panel/alerts")
		}
	}
	return complaints
}

func (pg overviewPages) business(ctx context.Context, survey alert.Survey) (*businessView, error) {
	hasCustomer, err := pg.customers().HasAny(ctx)
	if err != nil {
		return nil, err
	}
	former, err := reseller.FormerOf(ctx, pg.DB, pg.Provider.ID)
	if err != nil {
		return nil, err
	}
	own, err := pg.customers().OwnSales(ctx)
	if err != nil {
		return nil, err
	}
	nodes := survey.Report.Nodes()
	v := &businessView{Revenue: pg.revenueOf(slices.Concat(survey.Resellers, former, own)), Traffic: pg.trafficChart(nodes...)}
	if !hasCustomer && v.Revenue.Total == 0 {
		return nil, nil //nolint:nilnil // The page has no such part yet.
	}
	for _, n := range nodes {
		v.Bytes += n.Health.Traffic(time.Now(), 30)
		if n.Health.Vitals != nil && n.State != health.Silent {
			v.Online += n.Health.Vitals.Active
		}
	}
	if v.Running, err = pg.customers().CountRunning(ctx); err != nil {
		return nil, err
	}
	if v.OnOldLinks, err = pg.customers().CountOnOldLinks(ctx); err != nil {
		return nil, err
	}
	v.Ending, err = pg.customers().CountEnding(ctx, endingSoon)
	return v, err
}

func (pg overviewPages) app(ctx context.Context) (*appView, error) {
	devices, err := store.Count(ctx, device.Of(pg.DB, pg.Provider.ID).Limit(1))
	if err != nil || devices == 0 {
		return nil, err
	}
	v := &appView{Unlimited: pg.Provider.MaxDevices == provider.Unlimited}
	v.Stats, err = device.Statistics(ctx, pg.DB, pg.Provider.ID)
	named := func(b device.Bucket) bar { return bar{Name: pg.Word(b.Name), value: b.Count, Text: pg.Number(b.Count)} }
	v.Platforms, v.Versions = newChart(v.ByPlatform, named), newChart(v.ByVersion, named)
	v.Days = newChart(v.ByDay, func(b device.Bucket) bar { return dayBar(b.Name, b.Count, pg.Brief(b.Count)) })
	return v, err
}

// firstStep is one of the things that a new provider must do.
type firstStep struct {
	Title, Advice, Button lang.Text
	Link                  string
	// Next is set on the first that is not done.
	Done, Next bool
}

// firstSteps returns nil once all are done.
func (pg overviewPages) firstSteps(report upkeep.Report, hasCustomer, hasAlerts bool) []firstStep {
	steps := []firstStep{{
		Done: slices.ContainsFunc(pg.Provider.Domains, report.Held.Has), Link: "/panel/domains#yours",
		Title: lang.T("A domain", "Домен"), Button: lang.T("Add a domain", "Добавить домен"),
		Advice: lang.T("Your customers' links will be on it. You need to be able to edit its DNS records.", "На нём будут ссылки ваших клиентов. Понадобится доступ к его DNS-записям."),
	}, {
		Done: len(profile.Servers(offering.Of(pg.Provider).VPN())) > 0, Link: "/panel/servers",
		Title: lang.T("A server", "Сервер"), Button: lang.T("Add a server", "Добавить сервер"),
		Advice: lang.T("You need a Linux machine on which you are root. The panel gives you the command that sets it up. To move in from Marzban or 3x-ui instead, see the help.", "Нужна машина с Linux и доступом root. Панель выдаст команду для её настройки. О переезде с Marzban или 3x-ui рассказано в справке."),
	}, {
		Done: hasCustomer, Link: "/panel/customers/new",
		Title: lang.T("A customer", "Клиент"), Button: lang.T("Issue a subscription", "Выдать подписку"),
		Advice: lang.T("Issue the first to yourself, open its link on your phone, and connect.", "Выдайте первую подписку себе, откройте её ссылку на телефоне и подключитесь."),
	}, {
		Done: hasAlerts, Link: "/panel/alerts",
		Title: lang.T("Alerts", "Оповещения"), Button: lang.T("Set up alerts", "Настроить оповещения"),
		Advice: lang.T("Hear in Telegram when a server or a domain stops working.", "Узнавайте в Telegram, когда перестаёт работать сервер или домен."),
	}}
	next := slices.IndexFunc(steps, func(s firstStep) bool { return !s.Done })
	if next < 0 {
		return nil
	}
	steps[next].Next = true
	return steps
}

// revenue is what resellers have spent, and what the provider has renewed for, in the months that are kept.
type revenue struct {
	ThisMonth, Total           reseller.Kopecks
	Months, Tariffs, Resellers chart
}

func (pg overviewPages) revenueOf(resellers []reseller.Reseller) (v revenue) {
	months := sales.RecentMonths(time.Now())
	byMonth, byTariff, byReseller := map[string]int64{}, map[string]int64{}, map[string]int64{}
	for _, r := range resellers {
		for _, m := range cmp.Or(r.Sales, &sales.Record{}).Months {
			if m.Month < months[0] {
				continue
			}
			product := pg.TariffName(m.Tariff)
			if m.Tariff == sales.Devices {
				product = pg.Word("increase")
			}
			byMonth[m.Month] += m.Kopecks
			byTariff[product] += m.Kopecks
			byReseller[pg.Seller(r.ID)] += m.Kopecks
			v.Total += reseller.Kopecks(m.Kopecks)
		}
	}
	v.ThisMonth = reseller.Kopecks(byMonth[months[len(months)-1]])
	names := strings.Fields(pg.T("Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec", "янв фев мар апр май июн июл авг сен окт ноя дек"))
	v.Months = newChart(months, func(month string) bar {
		first, _ := time.Parse("2006-01", month)
		return bar{Name: names[first.Month()-1], Title: month, value: byMonth[month], Text: pg.Brief(byMonth[month] / 100)}
	})
	v.Tariffs, v.Resellers = pg.largest(byTariff), pg.largest(byReseller)
	return v
}

// largest charts the largest sums of money, and the rest as one.
func (pg overviewPages) largest(kopecks map[string]int64) chart {
	const shown = 8
	names := slices.SortedFunc(maps.Keys(kopecks), func(a, b string) int { return cmp.Or(cmp.Compare(kopecks[b], kopecks[a]), cmp.Compare(a, b)) })
	var bars []bar
	for i, name := range names {
		if i < shown {
			bars = append(bars, bar{Name: name})
		} else if i == shown {
			bars = append(bars, bar{Name: pg.Word("other")})
		}
		bars[len(bars)-1].value += kopecks[name]
	}
	return newChart(bars, func(b bar) bar {
		b.Text = pg.Money(reseller.Kopecks(b.value))
		return b
	})
}
