package panel

import (
	"html/template"
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/qrcode"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/app/redirect"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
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
	onLinks, _, err := pg.linksMove(func(now migration.Map) string { return now.AfterWithdrawal(p, from).LinkDomain(migration.Everybody) })
	if err != nil {
		return "", err
	}
	return "", pg.ask(lang.T("Withdraw the migration from %s?", "Отменить переезд с %s?").F(from), append(effects, onLinks...)...)
}

type redirectView struct {
	redirect.Redirect
	// QR is empty if the text is too long for one.
	QR template.URL
}

// redirects returns those that move anybody or take a move back, or why there are none. The rest of the page must work without them.
func (pg domainPages) redirects(plan migration.Plan) (views []redirectView, why lang.Text) {
	takenBack, err := upkeep.TakenBack(pg.r.Context(), pg.DB, pg.Provider.ID, plan)
	if err != nil {
		return nil, fault.Public(err).Message
	}
	movesEverybody := slices.ContainsFunc(plan.Routes, func(r migration.Route) bool { return r.Percent == 100 })
	if !movesEverybody && len(takenBack) == 0 {
		return nil, why
	}
	list, err := pg.instance.Signer.List(pg.r.Context(), pg.Provider.ID)
	if err != nil {
		return nil, fault.Public(err).Message
	}
	for _, r := range list {
		if name, _ := hostname.Canonical(r.Domain); r.To != "" || slices.Contains(takenBack, name) {
			code, _ := qrcode.Image(r.Text)
			views = append(views, redirectView{r, code})
		}
	}
	return views, why
}

var happNeedsID = lang.T("Happ follows neither a migration nor a fallback host until you set your Provider ID at Happ, under Terms and prices.",
	"Happ не переезжает и не пробует запасной хост, пока в разделе «Условия и цены» не указан ваш Provider ID в Happ.")

const happIDPage = "/panel/edit/vpn?field=vpn.happProviderId"

func (pg providerPage) lacksHappID() bool {
	return offering.Of(pg.Provider).VPN().Text("happProviderId") == ""
}

// NotServing says why a domain has failed its check, and what to do.
func (pg domainPages) NotServing(name string, check linkcheck.Result) string {
	return pg.Say(check.Advice(name))
}

// checkLinks checks a domain for a provider that sells. For any other it checks nothing.
func (pg domainPages) checkLinks(name string) (linkcheck.Result, error) {
	sells, err := pg.customers().Sells(pg.r.Context())
	if err != nil || !sells {
		return linkcheck.Result{}, err
	}
	return pg.instance.Settings.LinkCheck().Check(pg.r.Context(), pg.Provider.ID, name)[name], nil
}

// verdictOnTarget says whether links will open where a route leads.
func (pg domainPages) verdictOnTarget(entry migration.Entry) (lang.Text, error) {
	route := entry.Route
	directory, err := pg.customers().Directory(pg.r.Context())
	if err != nil {
		return lang.Text{}, err
	}
	to := directory.AfterStart(pg.Provider, route).CommonDestination(route.To)
	check, err := pg.checkLinks(to)
	switch {
	case check.Serves:
		return lang.T("%s serves your links.", "%s отдаёт ваши ссылки.").F(to), err
	case check.Fails() && !entry.Unchecked && !directory.Pinned():
		return lang.T("%s The migration waits until then, and starts by itself.", "%s До тех пор переезд ждёт, а затем начнётся сам.").F(check.Advice(to)), err
	case check.Fails():
		return lang.T("%s Until then, everybody who moves is cut off.", "%s До тех пор все, кто переедет, останутся без связи.").F(check.Advice(to)), err
	default:
		return lang.T("Check first that your subscription links open on %s.", "Сначала проверьте, что ссылки подписок открываются на %s.").F(to), err
	}
}

// A step is given where links are now, and returns the domain that they would be on afterwards.
type step func(now migration.Map) string

// linksMove says what a step does to links, unless they stay where they are. toNowhere is set if they go to a domain that does not serve them.
func (pg domainPages) linksMove(step step) (effects []lang.Text, toNowhere bool, err error) {
	directory, err := pg.customers().Directory(pg.r.Context())
	if err != nil || directory.Pinned() {
		return nil, false, err
	}
	to := step(directory.Map)
	if to == "" || to == directory.LinkDomain(migration.Everybody) {
		return nil, false, nil
	}
	check, err := pg.checkLinks(to)
	if !check.Checked {
		return nil, false, err
	}
	effects = []lang.Text{lang.T("Your links will be on %s.", "Ваши ссылки будут на %s.").F(to)}
	if check.Fails() {
		effects = append(effects, check.Advice(to))
	}
	return effects, check.Fails(), nil
}

// afterDomains is a step that only changes the provider's list of domains.
func (pg domainPages) afterDomains(change func(listed []string) []string) step {
	return func(now migration.Map) string {
		return now.After(pg.Provider, func(p *provider.Provider) { p.Domains = change(p.Domains) }).LinkDomain(migration.Everybody)
	}
}

// askIfLinksBreak asks before a step that would move links to a domain that does not serve them.
func (pg domainPages) askIfLinksBreak(step step) error {
	if pg.confirmed() {
		return nil
	}
	effects, toNowhere, err := pg.linksMove(step)
	if err != nil || !toNowhere {
		return err
	}
	return pg.ask(lang.T("Links that you hand out will not open. Go ahead?", "Ссылки, которые вы выдаёте, не будут открываться. Продолжить?"), effects...)
}

func (pg domainPages) chooseForLinks(name string) (string, error) {
	if pg.Provider.Lists(name) {
		if err := pg.askIfLinksBreak(func(migration.Map) string { return name }); err != nil {
			return "", err
		}
	}
	_, err := claim.ChooseForLinks(pg.r.Context(), pg.DB, pg.Provider.ID, name)
	return pg.done("choose"), err
}
