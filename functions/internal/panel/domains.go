package panel

import (
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
)

type domainsView struct {
	desk.DomainSurvey
	Readiness []precaution
	// Migration is nil unless one stands.
	Migration *progressView
	Redirects []redirectView
	// NoRedirects says why they could not be made.
	NoRedirects lang.Text
	Relays      []string

	Add, Start, Relay *form
	Reach             *editor
}

// reach is the part of the settings that gets people past a blocked domain.
var reach = subject{paths: []string{"settings.fallbackHosts", "settings.mirrors"}}

func domainField(label lang.Text) []schema.Field {
	return []schema.Field{{Key: "domain", Type: schema.Domain, Required: true, Label: label}}
}

func (pg domainPages) domains() error {
	v := &domainsView{Reach: newEditor(reach, pg.Provider, "")}
	domains, err := claim.Domains(pg.r.Context(), pg.DB, pg.Provider)
	if err != nil {
		return err
	}
	v.Add = pg.newForm("add", domainField(lang.T("New domain", "Новый домен")), nil)
	v.Relay = pg.newForm("relay", domainField(lang.T("The relay's domain", "Домен ретранслятора")), nil)
	v.Start = pg.startForm(domains)
	return pg.act(map[string]action{
		"add": pg.withDomain(pg.addDomain), "verify": pg.withDomain(pg.verifyDomain), "remove": pg.withDomain(pg.removeDomain),
		"choose": pg.withDomain(pg.chooseForLinks),
		"start":  func() (string, error) { return pg.done("start"), pg.startMigration(v.Start) }, "withdraw": pg.withDomain(pg.withdraw),
		"relay": pg.once(pg.withDomain(pg.addRelay)), "revoke": pg.withDomain(pg.revokeRelay),
		"saved": func() (string, error) {
			pg.take(v.Reach.form)
			return pg.done("saved"), pg.store(v.Reach)
		},
	}, func() error { return pg.drawDomains(v) })
}

func (pg domainPages) drawDomains(v *domainsView) error {
	report, err := upkeep.Inspect(pg.r.Context(), pg.DB, pg.Provider)
	if err != nil {
		return err
	}
	if v.Migration, err = pg.migrationProgress(report.Plan); err != nil {
		return err
	}
	if v.DomainSurvey, err = pg.customers().SurveyDomains(pg.r.Context(), pg.instance.Settings.LinkCheck()); err != nil {
		return err
	}
	if v.Readiness, err = pg.readiness(v.DomainSurvey); err != nil {
		return err
	}
	if v.Relays, err = pg.servers().Relays(pg.r.Context()); err != nil {
		return err
	}
	if !v.Reach.Unsaved {
		v.Reach.mark(pg.Provider.Problems)
	}
	v.Redirects, v.NoRedirects = pg.redirects(report.Plan)
	return pg.render("domains", lang.T("Domains", "Домены"), v)
}

// withDomain adapts an action on the domain that a form names.
func (pg domainPages) withDomain(run func(name string) (string, error)) action {
	return func() (string, error) {
		name, err := claim.ReadDomain(pg.Typed("domain"))
		if err != nil {
			return "", err
		}
		return run(name)
	}
}

// listing is the step that adds a domain to the list.
func (pg domainPages) listing(name string) step {
	return pg.afterDomains(func(listed []string) []string { return append(listed, name) })
}

func (pg domainPages) addDomain(name string) (string, error) {
	held, err := provider.Held(pg.r.Context(), pg.DB, pg.Provider.ID)
	if err == nil && held.Has(name) { // It needs no proof, and so is listed at once.
		err = pg.askIfLinksBreak(pg.listing(name))
	}
	if err != nil {
		return "", err
	}
	_, err = claim.Add(pg.r.Context(), pg.DB, pg.Provider.ID, name)
	return pg.done("add"), err
}

func (pg domainPages) verifyDomain(name string) (string, error) {
	if err := pg.askIfLinksBreak(pg.listing(name)); err != nil {
		return "", err
	}
	_, err := claim.Verify(pg.r.Context(), pg.DB, pg.Provider.ID, name, services.DNS(pg.instance))
	return pg.done("verify"), err
}

func (pg domainPages) removeDomain(name string) (string, error) {
	if pg.Provider.Lists(name) && !pg.confirmed() {
		effects, err := pg.effectsOfRemoving(name)
		if err != nil {
			return "", err
		}
		return "", pg.ask(lang.T("Remove %s?", "Удалить %s?").F(name), effects...)
	}
	return pg.done("remove"), claim.Remove(pg.r.Context(), pg.DB, pg.Provider.ID, name)
}

func (pg domainPages) effectsOfRemoving(name string) ([]lang.Text, error) {
	ctx, p := pg.r.Context(), pg.Provider
	devices, err := device.CountOf(ctx, pg.DB, p.ID, name)
	if err != nil {
		return nil, err
	}
	subscriptions, err := pg.customers().CountOn(ctx, name)
	if err != nil {
		return nil, err
	}
	effects := []lang.Text{
		lang.T("Devices still on it: %s. It stays served for them.", "Устройств на нём: %s. Для них он продолжит работать.").F(pg.Number(devices)),
		lang.T("Subscriptions still on it: %s. Their links work only while it leads to Signpost.",
			"Подписок на нём: %s. Их ссылки работают, только пока он ведёт на Signpost.").F(pg.Number(subscriptions)),
	}
	onLinks, _, err := pg.linksMove(pg.afterDomains(func(listed []string) []string {
		return slices.DeleteFunc(listed, func(other string) bool { return other == name })
	}))
	return append(effects, onLinks...), err
}

func (pg domainPages) addRelay(name string) (string, error) {
	access, err := pg.servers().AddRelay(pg.r.Context(), name)
	if err != nil {
		return "", err
	}
	pg.Secret = &secret{Title: lang.T("The Caddyfile for %s", "Caddyfile для %s").F(name), Text: access.Caddyfile, Advice: lang.T(
		"Install Caddy on the relay's server, save this as /etc/caddy/Caddyfile, and run: systemctl reload caddy",
		"Установите Caddy на сервер ретранслятора, сохраните это в /etc/caddy/Caddyfile и выполните: systemctl reload caddy")}
	return "", nil
}

func (pg domainPages) revokeRelay(name string) (string, error) {
	relays, err := pg.servers().Relays(pg.r.Context())
	if err != nil {
		return "", err
	}
	if slices.Contains(relays, name) {
		n, err := pg.customers().CountRunning(pg.r.Context())
		if err != nil {
			return "", err
		}
		effect := lang.T("Every link on that domain stops working. Subscriptions that may use it: %s",
			"Все ссылки на этом домене перестанут работать. Подписок, которые могут его использовать: %s").F(pg.Capped(n))
		if err := pg.ask(lang.T("Revoke the relay on %s?", "Отозвать ретранслятор на %s?").F(name), effect); err != nil {
			return "", err
		}
	}
	return pg.done("revoke"), pg.servers().RevokeRelay(pg.r.Context(), name)
}

// precaution is one line of the checklist of what must be ready before a block.
type precaution struct {
	Done  bool
	Label lang.Text
	// Advice is shown until it is done. Link, if set, leads to where that is done.
	Advice lang.Text
	Link   string
}

// readiness has only what concerns the operator's app, for a provider that sells nothing.
func (pg domainPages) readiness(s desk.DomainSurvey) ([]precaution, error) {
	ctx, p := pg.r.Context(), pg.Provider
	linkDomain := s.Directory.LinkDomain(migration.Everybody)
	settings := appearance.On(p, linkDomain).Settings
	isSpare := func(name string) bool {
		if name == linkDomain || p.Leaves(name) {
			return false
		}
		return !s.Sells || s.Checks[name].Serves
	}
	spares := slices.DeleteFunc(slices.Clone(p.Domains), func(name string) bool { return !s.Directory.Holds(name) })
	tried, err := migration.Measure(ctx, pg.DB, p.ID, migration.Status{})
	if err != nil {
		return nil, err
	}
	list := []precaution{
		{Done: slices.ContainsFunc(spares, isSpare), Label: lang.T("A spare domain", "Запасной домен"), Advice: lang.T(
			"Add one, and have the operator connect it or put it on a relay. That can take hours.",
			"Добавьте его и попросите оператора подключить или поставьте на него ретранслятор. Это может занять часы.")},
		{Done: slices.ContainsFunc(settings.Texts("fallbackHosts"), isSpare), Label: lang.T("A fallback host", "Запасной хост"), Advice: lang.T(
			"List a spare domain that serves your links among the fallback hosts.", "Укажите среди запасных хостов домен, который отдаёт ваши ссылки.")},
		{Done: len(settings.Texts("mirrors")) > 0, Label: lang.T("Mirrors", "Зеркала"), Advice: lang.T(
			"List a folder on a static host, and a DNS zone.", "Укажите папку на статическом хостинге и DNS-зону.")},
	}
	trial := precaution{
		Done: tried.State != "", Label: lang.T("A trial migration", "Пробный переезд"),
		Advice: lang.T("Try one on 5 percent.", "Попробуйте переезд на 5 процентах."),
	}
	if !s.Sells {
		return append(list, trial), nil
	}
	if check := s.Checks[linkDomain]; check.Checked && !s.Directory.Pinned() {
		label := lang.T("Links that open on %s", "Работающие ссылки на %s").F(linkDomain)
		list = slices.Insert(list, 0, precaution{Done: check.Serves, Label: label, Advice: check.Advice(linkDomain)})
	}
	happ := precaution{Done: !pg.lacksHappID(), Label: lang.T("Your Provider ID at Happ", "Ваш Provider ID в Happ"), Advice: happNeedsID, Link: happIDPage}
	hooks, err := webhook.HealthOfAll(ctx, pg.DB, p.ID)
	return slices.Concat(list, precautionOfResellers(hooks), []precaution{happ, trial}), err
}

func precautionOfResellers(hooks []webhook.Health) []precaution {
	if len(hooks) == 0 {
		return nil
	}
	var deaf []string
	for _, hook := range hooks {
		if hook.Condition != webhook.Working && hook.Condition != webhook.Untried {
			deaf = append(deaf, hook.ResellerID)
		}
	}
	return []precaution{{
		Done: len(deaf) == 0, Label: lang.T("A webhook for each reseller", "Вебхук у каждого реселлера"), Link: "/panel/resellers",
		Advice: lang.T("These would not hear of a migration: %s", "О переезде не узнают: %s").F(strings.Join(deaf, ", ")),
	}}
}
