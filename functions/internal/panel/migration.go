package panel

import (
	"slices"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

type progressView struct {
	desk.ProgressOfAll
	Routes   []migration.Route
	Waiting  []migration.Wait
	Headline lang.Text
	// Tone is the class of the headline's badge.
	Tone string
	// HappIgnoresIt is set while customers wait whom Happ would not move.
	HappIgnoresIt bool
}

// ended reports whether the migration needs no more attention.
func (v *progressView) ended() bool {
	return v.State == migration.Done && v.Moved == v.Flagged && v.Subscriptions.Waiting == 0
}

// migrationProgress returns nil if no migration stands.
func (pg domainPages) migrationProgress(plan migration.Plan) (*progressView, error) {
	if len(plan.Sources()) == 0 {
		return nil, nil
	}
	all, err := pg.customers().ProgressOfAll(pg.r.Context(), plan)
	v := &progressView{ProgressOfAll: all, Routes: plan.Routes, Waiting: plan.Waiting, Headline: words[all.State], Tone: all.State}
	v.HappIgnoresIt = all.Subscriptions.Waiting > 0 && pg.lacksHappID()
	staged := slices.ContainsFunc(plan.Routes, func(r migration.Route) bool { return r.Percent < 100 })
	switch {
	case all.State == migration.Paused && len(plan.Waiting) > 0:
		v.Headline = lang.T("Waiting for %s to serve links", "Ждём, пока %s начнёт отдавать ссылки").F(plan.Waiting[0].Destination)
	case all.State != migration.Done:
	case all.Subscriptions.Waiting > 0:
		v.Headline, v.Tone = lang.T("Some customers have yet to move", "Переехали ещё не все клиенты"), "pending"
	case all.Flagged+all.Subscriptions.Moved == 0:
		v.Headline = lang.T("Nobody has had to move yet", "Пока переезжать некому")
	case staged && len(plan.Routes) == 1:
		v.Headline = lang.T("About %d%% of the devices are told; the rest stay", "Оповещено около %d%% устройств, остальные остаются").F(plan.Routes[0].Percent)
	case staged:
		v.Headline = lang.T("The chosen shares of the devices are told; the rest stay", "Выбранные доли устройств оповещены, остальные остаются")
	case v.ended():
		v.Headline = lang.T("Everybody has moved", "Все переехали")
	}
	return v, err
}

// progress draws only the figures, for the page to refresh itself with.
func (pg domainPages) progress() error {
	report, err := upkeep.Inspect(pg.r.Context(), pg.DB, pg.Provider)
	if err != nil {
		return err
	}
	v, err := pg.migrationProgress(report.Plan)
	if err != nil {
		return err
	}
	if v == nil {
		v = &progressView{Headline: words[migration.Withdrawn]}
		v.State = migration.Withdrawn
	}
	return pg.render("progress-alone", lang.Text{}, v)
}

func (pg domainPages) startForm(domains []claim.Domain) *form {
	var from, to []string
	for _, d := range domains {
		if d.State != "pending" && d.State != "taken" {
			from = append(from, d.Domain)
		}
		if d.State == "active" {
			to = append(to, d.Domain)
		}
	}
	first := map[string]any{"percent": int64(100)}
	if len(from) > 0 {
		first["from"] = from[0]
	}
	f := pg.newForm("start", provider.MigrationFields, first)
	f.Control("from").choose(lang.T("Choose…", "Выберите…"), from)
	f.Control("to").choose(lang.T("Choose…", "Выберите…"), to)
	return f
}

func (pg domainPages) startMigration(f *form) error {
	values, err := f.values()
	if err != nil {
		return err
	}
	entry, err := migration.ReadEntry(values)
	if err != nil {
		return err
	}
	if pg.confirmed() {
		return migration.Start(pg.r.Context(), pg.DB, pg.Provider.ID, entry)
	}
	route := entry.Route
	n, err := pg.customers().PreviewMigration(pg.r.Context(), route)
	if err != nil {
		return err
	}
	effects := []lang.Text{
		lang.T("Devices that will move: %s", "Переедет устройств: %s").F(pg.Number(n.Devices)),
		lang.T("Subscriptions that must move: %s", "Должно переехать подписок: %s").F(pg.Number(n.Subscriptions)),
	}
	verdict, err := pg.verdictOnTarget(entry)
	if err != nil {
		return err
	}
	effects = append(effects, verdict)
	if n.Subscriptions > 0 && pg.lacksHappID() {
		effects = append(effects, happNeedsID)
	}
	return pg.ask(lang.T("Move %d%% of the users from %s to %s?", "Перевести %d%% пользователей с %s на %s?").F(route.Percent, route.From, route.To), effects...)
}

func (pg domainPages) withdraw(from string) (string, error) {
	ctx, p := pg.r.Context(), pg.Provider
	if pg.confirmed() || !p.Leaves(from) {
		return pg.done("withdraw"), migration.Withdraw(ctx, pg.DB, p.ID, from)
	}
	staying, err := pg.customers().PreviewWithdrawal(ctx, from)
	if err != nil {
		return "", err
	}
	effects := []lang.Text{
		lang.T("Devices that have not moved yet and will stay: %s", "Устройств, которые ещё не переехали и останутся: %s").F(pg.Number(staying.Devices)),
		lang.T("Subscriptions that have not moved yet and will stay: %s", "Подписок, которые ещё не переехали и останутся: %s").F(pg.Number(staying.Subscriptions)),
	}
	move, err := pg.linksMove(func(now migration.Map) string { return now.AfterWithdrawal(p, from).LinkDomain(migration.Everybody) })
	if err != nil {
		return "", err
	}
	return "", pg.ask(lang.T("Withdraw the migration from %s?", "Отменить переезд с %s?").F(from), append(effects, move.effects...)...)
}
