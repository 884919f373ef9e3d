package panel

import (
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/qrcode"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

func (pg teamPages) access() error {
	ctx, team := pg.r.Context(), token.Team{DB: pg.DB, ProviderID: pg.Provider.ID, URL: pg.URL}
	f, ownID := pg.newForm("add", token.AccessFields, nil), token.AccessID(pg.grant.From)
	role := f.Control("role")
	role.unset, role.labels = lang.Text{}, map[string]string{string(token.RoleSupport): pg.RoleName(token.RoleSupport)}
	role.Help = lang.T("An owner can do everything. Support can only find and help customers.", "Владелец может всё. Поддержка может только находить клиентов и помогать им.")
	return pg.act(map[string]action{
		"add": pg.once(func() (string, error) {
			values, _ := f.values()
			return "", pg.showAccess(team.Add(ctx, values))
		}),
		"link": func() (string, error) { return "", pg.showAccess(team.NewLink(ctx, pg.Typed("id"))) },
		"device": func() (string, error) {
			link, err := token.LinkFor(ctx, pg.DB, pg.URL, pg.grant)
			return "", pg.showAccess(token.Access{Name: pg.T("another device", "другого устройства"), Link: link}, err)
		},
		"end": func() (string, error) {
			err := pg.ask(lang.T("End this access?", "Закрыть этот доступ?"), lang.Text{EN: pg.Typed("who")},
				lang.T("Its token stops working, and whoever has signed in with it is signed out.", "Его токен перестанет работать, а все, кто вошёл с ним, выйдут из панели."))
			if err == nil {
				err = team.End(ctx, pg.Typed("id"), ownID)
			}
			return pg.done("ended"), err
		},
	}, func() error {
		all, err := team.List(ctx)
		if err != nil {
			return err
		}
		return pg.render("access", lang.T("Access", "Доступ"), map[string]any{"All": all, "OwnID": ownID, "Form": f})
	})
}

func (pg teamPages) showAccess(a token.Access, err error) error {
	if err != nil {
		return err
	}
	pg.Secret = &secret{Title: lang.T("Access for %s", "Доступ для %s").F(pg.AccessName(a)), Text: a.Token, Link: a.Link, Advice: lang.T(
		"Whoever has this can enter your panel, so send it privately.", "С этим можно войти в вашу панель, поэтому передавайте только лично.")}
	pg.Secret.QR, err = qrcode.Image(a.Link)
	return err
}

// AccessName is what an access is called. The operator's tokens have no name.
func (pg teamPages) AccessName(a token.Access) string {
	if a.Name == "" {
		return pg.T("The operator's token ", "Токен от оператора ") + a.ID
	}
	return a.Name
}

// RoleName names a role.
func (pg teamPages) RoleName(role token.Role) string {
	if role == token.RoleSupport {
		return pg.T("Support", "Поддержка")
	}
	return pg.Say(optionLabel(string(role)))
}
