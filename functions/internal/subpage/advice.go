package subpage

import (
	"html/template"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// endsSoon is how long before its expiry a subscription asks to be renewed.
const endsSoon = 3 * day

// advice is what to do about a subscription that does not work, cannot take a device, or is about to end.
type advice struct {
	Heading    lang.Text
	Paragraphs []lang.Text
	Actions    []button
}

var (
	askToEnable = lang.T("Write to support or to whoever sold you the subscription. You cannot turn it on yourself.",
		"Напишите в поддержку или продавцу подписки. Самостоятельно включить её нельзя.")
	renew        = lang.T("Renew the subscription where you bought it.", "Продлите подписку там, где вы её покупали.")
	renewTraffic = lang.T("%s You get all of your traffic again, and keep the days that are left.",
		"%s Трафик восстановится полностью, а оставшиеся дни сохранятся.").F(renew)
	renewEarly = lang.T("%s You keep the time that is left.", "%s Оставшееся время сохранится.").F(renew)
	refresh    = lang.T("Then refresh the subscription in your VPN app and connect. The link stays the same.",
		"После этого обновите подписку в приложении и подключитесь. Ссылка останется прежней.")
	stillWorks = lang.T("The VPN keeps working on the devices that you have added: just turn it on in the app.",
		"На уже добавленных устройствах VPN продолжает работать: просто включите его в приложении.")
	notYourFault = lang.T("Your subscription is in order, and you need not change anything. Try again later, or write to support.",
		"С вашей подпиской всё в порядке, менять ничего не нужно. Попробуйте позже или напишите в поддержку.")
	removeBelow = lang.T("To add another device, remove an old one from the list below.", "Чтобы добавить ещё одно устройство, удалите старое в списке ниже.")
	comesBack   = lang.T("You get all of your traffic again on %s, and the VPN works by itself. Renewing does not bring that forward.",
		"Трафик восстановится %s, и VPN заработает сам. Продление этого не ускорит.")
	endsFirst  = lang.T("The subscription ends by then. %s", "К этому времени подписка закончится. %s").F(renew)
	askForRoom = lang.T("To add another device, remove an old one or buy one more slot where you bought the subscription. Then open this page again.",
		"Чтобы добавить ещё одно устройство, удалите старое или докупите место там, где покупали подписку. Затем откройте эту страницу снова.")
)

// advise returns nil if all is well.
func advise(s *subscription.Subscription, verdict health.Outcome, settings schema.Values, freeing subscription.Freeing, now time.Time) *advice {
	status, ending := s.Status(now), s.ExpireAt.Sub(now) < endsSoon
	a, makeRoom := &advice{Actions: contacts(settings, bot, webSite, support)}, askForRoom
	if freeing.Left > 0 {
		makeRoom = removeBelow
	}
	switch {
	case status == subscription.Disabled:
		a.Heading = lang.T("Ask to have it turned on", "Попросите включить подписку")
		a.Paragraphs, a.Actions = []lang.Text{askToEnable, refresh}, contacts(settings, support, bot, webSite)
	case status == subscription.Expired:
		a.Heading = lang.T("Renew to connect again", "Продлите, чтобы подключиться")
		a.Paragraphs = []lang.Text{renew, refresh}
	case status == subscription.Limited && s.TrafficReset != "":
		a.Heading = lang.T("Wait for the next reset", "Дождитесь сброса трафика")
		a.Paragraphs, a.Actions = []lang.Text{comesBack.F(date(s.TrafficResetAt))}, contacts(settings, support, bot, webSite)
		if !s.TrafficResetAt.Before(s.ExpireAt) {
			a.Paragraphs = append(a.Paragraphs, endsFirst)
		}
	case status == subscription.Limited:
		a.Heading = lang.T("Renew to get more traffic", "Продлите, чтобы получить трафик")
		a.Paragraphs = []lang.Text{renewTraffic, refresh}
	case verdict == health.Fails:
		a.Heading = lang.T("The servers are not working now", "Серверы сейчас не работают")
		a.Paragraphs, a.Actions = []lang.Text{notYourFault}, contacts(settings, support, channel, bot)
	case ending:
		a.Heading = lang.T("The subscription ends soon", "Подписка скоро закончится")
		a.Paragraphs = []lang.Text{renewEarly}
		if s.IsFull() {
			a.Paragraphs = append(a.Paragraphs, makeRoom)
		}
	case s.IsFull():
		a.Heading = lang.T("All device slots are in use", "Все места для устройств заняты")
		a.Paragraphs = []lang.Text{stillWorks, makeRoom}
	default:
		return nil
	}
	return a
}

// contact is a setting that holds a way to reach the provider.
type contact struct {
	setting string
	label   lang.Text
}

var (
	support = contact{"supportUrl", lang.T("Contact support", "Написать в поддержку")}
	bot     = contact{"botUrl", lang.T("Open the bot", "Открыть бота")}
	webSite = contact{"webPageUrl", lang.T("Open the web site", "Открыть сайт")}
	channel = contact{"channelUrl", lang.T("Read the news", "Читать новости")}
)

// contacts returns those of the wanted contacts that the provider has set.
func contacts(settings schema.Values, wanted ...contact) []button {
	var links []button
	for _, c := range wanted {
		if address := settings.Text(c.setting); address != "" {
			links = append(links, button{c.label, template.URL(address)}) // The field table allows only harmless schemes.
		}
	}
	return links
}
