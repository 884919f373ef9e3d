package panel

import (
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/device"
	"github.com/signpost-vpn/signpost/shared/migration"
	"github.com/signpost-vpn/signpost/shared/node/health"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/reconcile"
)

const (
	endingSoon    = 3 * 24 * time.Hour
	premiumNotice = 14 * 24 * time.Hour
	// nearlyFull is the percentage of Premium's seats at which the provider is warned.
	nearlyFull = 90
)

type overviewView struct {
	device.Stats
	Premium, Unlimited bool
	Until              time.Time

	// Migration is nil unless one is under way.
	Migration *progressView
	// Alerts come most urgent first.
	Alerts []complaint
	Notes  []complaint

	Running, Ending, Online   int64
	Platforms, Versions, Days chart
}

func (pg *page) overview() (err error) {
	ctx, p := pg.r.Context(), pg.Provider
	v := overviewView{Premium: p.Premium(time.Now()), Unlimited: p.MaxDevices == provider.Unlimited, Until: p.Values.Time("premiumUntil")}
	if v.Stats, err = device.Statistics(ctx, pg.DB, p.ID); err != nil {
		return err
	}
	report, err := reconcile.Inspect(ctx, pg.DB, p)
	if err != nil {
		return err
	}
	if v.Migration, err = pg.migrationProgress(report.Plan); err != nil {
		return err
	}
	// A migration is left in place for good, but needs no attention once all have moved.
	if v.Migration != nil && v.Migration.ended() {
		v.Migration = nil
	}
	if err := pg.countCustomers(&v); err != nil {
		return err
	}
	if err := p.MaySell(); err != nil {
		v.Alerts = append(v.Alerts, complaint{Label: lang.T("Sales", "Продажи"), Text: fault.Public(err).Message})
	}
	if err := pg.checkLinkDomain(&v); err != nil {
		return err
	}
	for _, problem := range append(report.Warnings, report.Problems...) {
		v.Alerts = append(v.Alerts, complain(problem))
	}
	v.Alerts = append(v.Alerts, pg.premiumAlerts(v)...)
	for _, note := range report.Notes() {
		v.Notes = append(v.Notes, complain(note))
	}
	if v.Running > 0 && pg.lacksHappID() {
		v.Notes = append(v.Notes, complaint{Text: happNeedsID})
	}
	named := func(b device.Bucket) bar { return bar{Name: pg.Word(b.Name), value: b.Count, Text: pg.Number(b.Count)} }
	v.Platforms, v.Versions = newChart(v.ByPlatform, named), newChart(v.ByVersion, named)
	v.Days = newChart(v.ByDay, func(b device.Bucket) bar { return dayBar(b.Name, b.Count, pg.Brief(b.Count)) })
	return pg.render("overview", lang.T("Overview", "Обзор"), v)
}

// checkLinkDomain adds an alert if the links that the provider hands out do not open.
func (pg *page) checkLinkDomain(v *overviewView) error {
	directory, err := pg.customers().Directory(pg.r.Context())
	if err != nil || directory.Pinned() {
		return err
	}
	name := directory.LinkDomain(migration.Everybody)
	check, err := pg.checkLinks(name)
	if check.Fails() {
		v.Alerts = append(v.Alerts, complaint{Label: lang.T("Links", "Ссылки"), Text: notServing(name, check), Link: "/panel/domains"})
	}
	return err
}

func (pg *page) countCustomers(v *overviewView) (err error) {
	ctx := pg.r.Context()
	if v.Running, err = pg.customers().CountRunning(ctx); err != nil {
		return err
	}
	if v.Ending, err = pg.customers().CountEnding(ctx, endingSoon); err != nil {
		return err
	}
	nodes, err := pg.servers().Nodes(ctx)
	for _, n := range nodes {
		if n.Health.Vitals != nil && n.State != health.Silent {
			v.Online += n.Health.Vitals.Active
		}
	}
	return err
}

func (pg *page) premiumAlerts(v overviewView) (alerts []complaint) {
	add := func(text lang.Text) {
		alerts = append(alerts, complaint{Label: lang.T("Premium", "Premium"), Text: text})
	}
	switch {
	case !v.Premium:
		add(lang.T("Premium is off, so apps get neither your settings nor your theme. Ask the operator to turn it on.",
			"Premium выключен, поэтому приложения не получают ни настроек, ни темы. Попросите оператора включить его."))
	case !v.Until.IsZero() && time.Until(v.Until) < premiumNotice:
		add(lang.T("Premium ends on %s. Ask the operator to extend it.", "Premium заканчивается %s. Попросите оператора продлить его.").F(pg.Date(v.Until)))
	}
	seated, limit := v.Seats.Seated, pg.Provider.MaxDevices
	switch {
	case v.Seats.Waiting > 0:
		add(lang.T("It is full. Devices waiting for a seat: %s. Ask the operator for more seats.",
			"Места закончились. Устройств в очереди: %s. Попросите у оператора больше мест.").F(pg.Number(v.Seats.Waiting)))
	case !v.Unlimited && percent(seated, limit) >= nearlyFull:
		add(lang.T("It is nearly full: %s of %s seats are taken. Ask the operator for more.",
			"Места почти закончились: занято %s из %s. Попросите у оператора больше мест.").F(pg.Number(seated), pg.Number(limit)))
	}
	return alerts
}
