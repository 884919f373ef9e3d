package panel

import (
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
)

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
	happ := precaution{Done: !pg.lacksHappID(), Label: lang.T("Your Provider ID at Happ", "Ваш Provider ID в Happ"), Advice: happNeedsID, Link: happIDPage}
	hooks, err := webhook.HealthOfAll(ctx, pg.DB, p.ID)
	return slices.Concat(precautionOfLinks(s, linkDomain), list, precautionOfResellers(hooks), []precaution{happ, trial}), err
}

func precautionOfLinks(s desk.DomainSurvey, linkDomain string) []precaution {
	check := s.Checks[linkDomain]
	if s.Directory.Pinned() || !check.Checked {
		return nil
	}
	return []precaution{{Done: check.Serves, Label: lang.T("Links that open on %s", "Работающие ссылки на %s").F(linkDomain), Advice: check.Advice(linkDomain)}}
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
