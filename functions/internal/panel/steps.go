package panel

import (
	"slices"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
)

// firstStep is one of the things that a new provider must do.
type firstStep struct {
	Title, Advice, Button lang.Text
	Link                  string
	// Next is set on the first that is not done.
	Done, Next bool
}

// firstSteps returns nil once all are done.
func (pg overviewPages) firstSteps(report upkeep.Report, hasCustomer, hasAlerts bool) []firstStep {
	steps := []firstStep{{
		Done: slices.ContainsFunc(pg.Provider.Domains, report.Held.Has), Link: "/panel/domains#yours",
		Title: lang.T("A domain", "Домен"), Button: lang.T("Add a domain", "Добавить домен"),
		Advice: lang.T("Your customers' links will be on it. You need to be able to edit its DNS records.", "На нём будут ссылки ваших клиентов. Понадобится доступ к его DNS-записям."),
	}, {
		Done: len(profile.Servers(offering.Of(pg.Provider).VPN())) > 0, Link: "/panel/servers",
		Title: lang.T("A server", "Сервер"), Button: lang.T("Add a server", "Добавить сервер"),
		Advice: lang.T("You need a Linux machine on which you are root. The panel gives you the command that sets it up. To move in from Marzban or 3x-ui instead, see the help.", "Нужна машина с Linux и доступом root. Панель выдаст команду для её настройки. О переезде с Marzban или 3x-ui рассказано в справке."),
	}, {
		Done: hasCustomer, Link: "/panel/customers/new",
		Title: lang.T("A customer", "Клиент"), Button: lang.T("Issue a subscription", "Выдать подписку"),
		Advice: lang.T("Issue the first to yourself, open its link on your phone, and connect.", "Выдайте первую подписку себе, откройте её ссылку на телефоне и подключитесь."),
	}, {
		Done: hasAlerts, Link: "/panel/alerts",
		Title: lang.T("Alerts", "Оповещения"), Button: lang.T("Set up alerts", "Настроить оповещения"),
		Advice: lang.T("Hear in Telegram when a server or a domain stops working.", "Узнавайте в Telegram, когда перестаёт работать сервер или домен."),
	}}
	next := slices.IndexFunc(steps, func(s firstStep) bool { return !s.Done })
	if next < 0 {
		return nil
	}
	steps[next].Next = true
	return steps
}
