package panel

import (
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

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
	return pg.LinkCheck.Check(pg.r.Context(), pg.Provider.ID, name)[name], nil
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

// linkMove is what a step does to the domain that links are on.
type linkMove struct {
	// effects are empty if links stay where they are.
	effects []lang.Text
	// toNowhere is set if they go to a domain that does not serve them.
	toNowhere bool
}

// A step is given where links are now, and returns the domain that they would be on afterwards.
type step func(now migration.Map) string

func (pg domainPages) linksMove(step step) (move linkMove, err error) {
	directory, err := pg.customers().Directory(pg.r.Context())
	if err != nil || directory.Pinned() {
		return move, err
	}
	to := step(directory.Map)
	if to == "" || to == directory.LinkDomain(migration.Everybody) {
		return move, nil
	}
	check, err := pg.checkLinks(to)
	if !check.Checked {
		return move, err
	}
	move.effects = []lang.Text{lang.T("Your links will be on %s.", "Ваши ссылки будут на %s.").F(to)}
	if check.Fails() {
		move.toNowhere = true
		move.effects = append(move.effects, check.Advice(to))
	}
	return move, nil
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
	move, err := pg.linksMove(step)
	if err != nil || !move.toNowhere {
		return err
	}
	return pg.ask(lang.T("Links that you hand out will not open. Go ahead?", "Ссылки, которые вы выдаёте, не будут открываться. Продолжить?"), move.effects...)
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
