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
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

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
	list, err := pg.Signer.List(pg.r.Context(), pg.Provider.ID)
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
