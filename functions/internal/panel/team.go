package panel

import (
	"cmp"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/qrcode"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
)

func (pg teamPages) access() error {
	ctx, team := pg.r.Context(), token.Team{DB: pg.DB, ProviderID: pg.Provider.ID, URL: pg.URL}
	f, ownID := pg.newForm("add", token.AccessFields, nil), token.AccessID(pg.grant.From)
	role := f.Control("role")
	role.unset, role.labels = lang.Text{}, map[string]string{string(token.RoleSupport): pg.RoleName(token.RoleSupport)}
	role.Help = lang.T("An owner can do everything. Support can only find and help customers.", "Владелец может всё. Поддержка может только находить клиентов и помогать им.")
	return pg.act(map[string]action{
		"add": pg.once(func() (string, error) {
			values, err := f.values()
			if err != nil {
				return "", err
			}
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
	return cmp.Or(a.Name, pg.T("The operator's token ", "Токен от оператора ")+a.ID)
}

// RoleName names a role.
func (pg teamPages) RoleName(role token.Role) string {
	if role == token.RoleSupport {
		return pg.T("Support", "Поддержка")
	}
	return pg.Say(optionLabel(string(role)))
}

func (pg providerPage) alertDesk() alert.Recipient {
	return alert.Recipient{Service: services.Alerts(pg.instance), Provider: pg.Provider}
}

type alertsView struct {
	alert.Settings
	Telegram, Webhook, Events *form
	// OwnHook hears of the customers that have no reseller.
	OwnHook webhook.State
}

func (pg teamPages) alerts() (err error) {
	ctx, desk := pg.r.Context(), pg.alertDesk()
	var v alertsView
	if v.Settings, err = desk.Get(ctx); err != nil {
		return err
	}
	v.Telegram, v.Webhook = pg.alertForms(v.Settings)
	hooks := services.Webhooks(pg.instance)
	if v.OwnHook, err = hooks.GetOwn(ctx, pg.Provider.ID); err != nil {
		return err
	}
	v.Events = pg.newForm("events", webhook.Fields, map[string]any{"url": *cmp.Or(v.OwnHook.URL, new(""))})
	setEvents := func(url any) (string, error) {
		state, err := hooks.SetOwn(ctx, pg.Provider.ID, map[string]any{"url": url})
		return pg.showWebhookSecret(state.Secret, err)
	}
	set := func(request map[string]any) (string, error) {
		settings, err := desk.Set(ctx, request, pg.Language)
		return pg.showWebhookSecret(settings.Secret, err)
	}
	save := func(f *form, addressPath string) action {
		return func() (string, error) {
			values, err := f.values()
			if err == nil {
				values[addressPath], err = addressIn(f.Control(addressPath))
			}
			if err != nil {
				return "", err
			}
			return set(values)
		}
	}
	return pg.act(map[string]action{
		"telegram": save(v.Telegram, "telegramChatId"), "webhook": pg.once(save(v.Webhook, "url")),
		"events": pg.once(func() (string, error) {
			url, err := addressIn(v.Events.Control("url"))
			if err != nil {
				return "", err
			}
			return setEvents(url)
		}),
		"noEvents":   func() (string, error) { return setEvents(nil) },
		"noTelegram": func() (string, error) { return set(map[string]any{"telegramChatId": nil}) },
		"noWebhook":  func() (string, error) { return set(map[string]any{"url": nil}) },
		"test": func() (string, error) {
			settings, err := desk.Test(ctx)
			for _, delivery := range settings.Deliveries {
				if delivery.Failure.EN != "" {
					return pg.Path(), err // The page says why.
				}
			}
			return pg.done("tested"), err
		},
	}, func() error { return pg.render("alerts", lang.T("Alerts", "Оповещения"), v) })
}

// addressIn returns nil for an address that has been cleared, which turns its channel off.
func addressIn(c *control) (any, error) {
	if c.Value+c.Was == "" {
		return nil, fault.Fields(fault.At(c.Path, lang.T("required", "обязательное поле")))
	}
	return c.typed(), nil
}

func (pg teamPages) showWebhookSecret(text string, err error) (next string, _ error) {
	if err != nil || text == "" {
		return pg.done("changed"), err
	}
	pg.Secret = &secret{Title: lang.T("The webhook's secret", "Секрет вебхука"), Text: text, Advice: lang.T(
		"Each message is signed with it, as Standard Webhooks defines.", "Им подписывается каждое сообщение, как описано в Standard Webhooks.")}
	return "", nil
}

func (pg teamPages) alertForms(s alert.Settings) (telegram, hook *form) {
	stored := map[string]any{"language": string(pg.Language)}
	if s.IsOn() {
		stored["language"] = string(s.Language)
	}
	if s.URL != nil {
		stored["url"] = *s.URL
	}
	if s.TelegramChatID != nil {
		stored["telegramChatId"] = *s.TelegramChatID
	}
	telegram, hook = pg.newForm("telegram", alert.Fields, stored), pg.newForm("webhook", alert.Fields, stored)
	telegram.drop("url")
	hook.drop("telegramBotToken", "telegramChatId")
	telegram.Control("language").unset, hook.Control("language").unset = lang.Text{}, lang.Text{}
	botToken := telegram.Control("telegramBotToken")
	if botToken.IsSecret = true; s.TelegramChatID != nil {
		botToken.Help = lang.T("It is stored, and is never shown. Leave this empty to keep it.", "Он сохранён и больше не показывается. Оставьте поле пустым, чтобы не менять его.")
	}
	return telegram, hook
}
