package panel

import (
	"slices"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/claim"
	"github.com/signpost-vpn/signpost/shared/reconcile"
)

type domainsView struct {
	Domains []claim.Domain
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

func (pg *page) domains() (err error) {
	v := &domainsView{Reach: newEditor(reach, pg.Provider, "")}
	if v.Domains, err = claim.Domains(pg.r.Context(), pg.DB, pg.Provider); err != nil {
		return err
	}
	v.Add = pg.newForm("add", domainField(lang.T("New domain", "Новый домен")), nil)
	v.Relay = pg.newForm("relay", domainField(lang.T("The relay's domain", "Домен ретранслятора")), nil)
	v.Start = pg.startForm(v.Domains)
	return pg.act(map[string]action{
		"add": pg.withDomain(pg.addDomain), "verify": pg.withDomain(pg.verifyDomain), "remove": pg.withDomain(pg.removeDomain),
		"start": func() (string, error) { return pg.done("start"), pg.startMigration(v.Start) }, "withdraw": pg.withDomain(pg.withdraw),
		"relay": pg.once(pg.withDomain(pg.addRelay)), "revoke": pg.withDomain(pg.revokeRelay),
		"saved": func() (string, error) {
			pg.take(v.Reach.form)
			return pg.done("saved"), pg.store(v.Reach)
		},
	}, func() error { return pg.drawDomains(v) })
}

func (pg *page) drawDomains(v *domainsView) error {
	report, err := reconcile.Inspect(pg.r.Context(), pg.DB, pg.Provider)
	if err != nil {
		return err
	}
	if v.Migration, err = pg.migrationProgress(report.Plan); err != nil {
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
func (pg *page) withDomain(run func(name string) (string, error)) action {
	return func() (string, error) {
		name, err := claim.ReadDomain(pg.Typed("domain"))
		if err != nil {
			return "", err
		}
		return run(name)
	}
}

func (pg *page) addDomain(name string) (string, error) {
	_, err := claim.Add(pg.r.Context(), pg.DB, pg.Provider.ID, name)
	return pg.done("add"), err
}

func (pg *page) verifyDomain(name string) (string, error) {
	_, err := claim.Verify(pg.r.Context(), pg.DB, pg.Provider.ID, name, pg.DNS)
	return pg.done("verify"), err
}

var losePremium = lang.T("Devices on %s that will lose Premium: %s", "Устройств на %s, которые потеряют Premium: %s")

func (pg *page) removeDomain(name string) (string, error) {
	ctx, p := pg.r.Context(), pg.Provider
	if p.Lists(name) {
		n, err := claim.DevicesOn(ctx, pg.DB, p.ID, name)
		if err != nil {
			return "", err
		}
		effect := losePremium.F(name, pg.Number(n))
		if p.Leaves(name) {
			effect = lang.T("Devices still on it: %s. They keep Premium only while its migration stands.",
				"Устройств на нём: %s. Premium у них останется, только пока действует переезд.").F(pg.Number(n))
		}
		if err := pg.ask(lang.T("Remove %s?", "Удалить %s?").F(name), effect); err != nil {
			return "", err
		}
	}
	return pg.done("remove"), claim.Remove(ctx, pg.DB, p.ID, name)
}

func (pg *page) addRelay(name string) (string, error) {
	access, err := pg.servers().AddRelay(pg.r.Context(), name)
	if err != nil {
		return "", err
	}
	pg.reveal(secret{Title: lang.T("The Caddyfile for %s", "Caddyfile для %s").F(name), Text: access.Caddyfile, Advice: lang.T(
		"Install Caddy on the relay's server, save this as /etc/caddy/Caddyfile, and run: systemctl reload caddy",
		"Установите Caddy на сервер ретранслятора, сохраните это в /etc/caddy/Caddyfile и выполните: systemctl reload caddy")})
	return "", nil
}

func (pg *page) revokeRelay(name string) (string, error) {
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
