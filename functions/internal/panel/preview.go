package panel

import (
	"html/template"

	"github.com/signpost-vpn/signpost/functions/internal/palette"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// card is the preview of a subscription in the app.
type card struct {
	Name     string
	Colors   template.CSS
	Settings schema.Values
}

func newCard(p *provider.Provider, name string) card {
	look := appearance.On(p, name)
	if !look.Theme.Flag("enabled") {
		look.Theme = nil // Apps use a theme only when it is switched on.
	}
	return card{Name: p.Name, Colors: palette.Variables(look), Settings: look.Settings}
}

// preview draws the card for a form as it stands, with the code that draws it for real.
func (pg editorPages) preview() error {
	e, err := pg.editor()
	if err != nil {
		return err
	}
	pg.take(e.form)
	e.Card = e.draft(pg.Provider)
	return pg.render("card", e.Title, e)
}

func (e *editor) draft(p *provider.Provider) card {
	changes, _ := e.changes() // A value with a problem is left out of the card.
	return newCard(provider.Parse(p.ID, provider.MergePatch(p.Raw, e.patch(p, changes, false))), e.Domain)
}
