package panel

import (
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert"
)

func (pg providerPage) alertDesk() alert.Recipient {
	return alert.Recipient{Service: pg.Alerts, Provider: pg.Provider}
}

type alertsView struct {
	alert.Settings
	Telegram, Webhook *form
}

func (pg teamPages) alerts() (err error) {
	ctx, desk := pg.r.Context(), pg.alertDesk()
	var v alertsView
	if v.Settings, err = desk.Get(ctx); err != nil {
		return err
	}
	v.Telegram, v.Webhook = pg.alertForms(v.Settings)
	set := func(request map[string]any) (string, error) {
		settings, err := desk.Set(ctx, request, pg.Language)
		if err != nil || settings.Secret == "" {
			return pg.done("changed"), err
		}
		pg.Secret = &secret{Title: lang.T("The webhook's secret", "Секрет вебхука"), Text: settings.Secret, Advice: lang.T(
			"Each alert is signed with it, as Standard Webhooks defines.", "Им подписывается каждое оповещение, как описано в Standard Webhooks.")}
		return "", nil
	}
	save := func(f *form) action {
		return func() (string, error) {
			values, _ := f.values()
			return set(values)
		}
	}
	return pg.act(map[string]action{
		"telegram": save(v.Telegram), "webhook": pg.once(save(v.Webhook)),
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

func (pg teamPages) alertForms(s alert.Settings) (telegram, webhook *form) {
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
	telegram, webhook = pg.newForm("telegram", alert.Fields, stored), pg.newForm("webhook", alert.Fields, stored)
	telegram.drop("url")
	webhook.drop("telegramBotToken", "telegramChatId")
	telegram.Control("language").unset, webhook.Control("language").unset = lang.Text{}, lang.Text{}
	botToken := telegram.Control("telegramBotToken")
	if botToken.IsSecret = true; s.TelegramChatID != nil {
		botToken.Help = lang.T("It is stored, and is never shown. Leave this empty to keep it.", "Он сохранён и больше не показывается. Оставьте поле пустым, чтобы не менять его.")
	}
	return telegram, webhook
}
