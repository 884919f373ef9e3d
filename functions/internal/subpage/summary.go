package subpage

import (
	"cmp"
	"html/template"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// summary is a subscription's status, and what is left of its time and traffic.
type summary struct {
	Status          lang.Text
	Active, Expired bool

	// Tariff is the name of any but the default.
	Tariff string

	// End is zero while there is none. NoEnd then says why.
	TimeLeft, NoEnd lang.Text
	End             time.Time

	TrafficLeft, TrafficNote lang.Text
	// Reset is zero unless the traffic comes back by itself.
	Reset time.Time
	// BytesLeft of ByteLimit fill the bar. There is none if the limit is 0.
	BytesLeft, ByteLimit int64
}

func summarize(s *subscription.Subscription, now time.Time) summary {
	status := s.Status(now)
	used := s.UsedBytes()
	sum := summary{
		Status: subscription.Reasons[status], Active: status == subscription.Active, Expired: !now.Before(s.ExpireAt()),
		TimeLeft: span(s.ExpireAt().Sub(now)), End: s.ExpireAt(),
		TrafficLeft: lang.T("No limit", "Безлимит"), TrafficNote: lang.T("%s used", "потрачено %s").F(size(used)),
	}
	if sum.Active {
		sum.Status = lang.T("Active", "Активна")
	}
	switch {
	case s.IsWaiting():
		sum.TimeLeft, sum.NoEnd, sum.End = length(s.End().Term), lang.T("from the first connection", "с первого подключения"), time.Time{}
	case s.NeverExpires():
		sum.TimeLeft, sum.NoEnd, sum.End = lang.T("No limit", "Бессрочно"), lang.Text{}, time.Time{}
	}
	if s.TrafficLimit() > 0 {
		sum.Reset = nextReset(s)
		sum.BytesLeft, sum.ByteLimit = max(0, s.TrafficLimit()-used), s.TrafficLimit()
		sum.TrafficLeft, sum.TrafficNote = size(sum.BytesLeft), lang.T("of %s", "из %s").F(size(sum.ByteLimit))
	}
	return sum
}

// nextReset is zero if the subscription has ended by then, or ends with it.
func nextReset(s *subscription.Subscription) time.Time {
	if s.IsWaiting() || s.NextReset().Add(time.Hour).After(s.ExpireAt()) {
		return time.Time{}
	}
	return s.NextReset()
}

// These keep the page small, whatever devices say of themselves.
const (
	maxListed      = 15
	maxModelRunes  = 32
	maxDetailRunes = 16
)

type deviceList struct {
	Count lang.Text
	Rows  []deviceRow
	// More counts the devices that have no row. It is empty if all have one.
	More lang.Text
	// Freeing says how many the customer may remove. It is empty if the provider allows none.
	Freeing lang.Text
	// NextFreeing is set while the customer has to wait for that.
	NextFreeing time.Time
}

type deviceRow struct {
	Name, Seen lang.Text
	Details    []string
	// Key is set if the customer may remove the device.
	Key string
}

var systemNames = map[string]string{
	"ios": "iOS", "ipados": "iPadOS", "tvos": "tvOS", "macos": "macOS", "android": "Android", "windows": "Windows", "linux": "Linux",
}

// listDevices puts the devices that were seen last first.
func listDevices(s *subscription.Subscription, freeing subscription.Freeing, now time.Time) deviceList {
	list, listed := deviceList{Count: lang.T("%d of %d", "%d из %d").F(len(s.Devices), s.DeviceLimit())}, s.LatestDevices()
	if s.DeviceLimit() == 0 {
		list.Count = lang.T("No limit", "Без ограничений")
	}
	if more := len(listed) - maxListed; more > 0 {
		listed, list.More = listed[:maxListed], lang.T("Not shown: %s", "И ещё %s").F(devices.count(more))
	}
	for _, d := range listed {
		row := describe(d, now)
		if freeing.Left > 0 {
			row.Key = s.SlotKey(d)
		}
		list.Rows = append(list.Rows, row)
	}
	switch {
	case freeing.Left > 0:
		list.Freeing = lang.T("You can remove %s yourself. Each removal counts for 30 days.",
			"Самостоятельно можно удалить ещё %s. Каждое удаление учитывается 30 дней.").F(devices.count(freeing.Left))
	case !freeing.NextAt.IsZero():
		list.Freeing, list.NextFreeing = lang.T("You can remove another device on", "Следующее устройство можно будет удалить"), freeing.NextAt
	}
	return list
}

func describe(d subscription.Device, now time.Time) deviceRow {
	// show leaves out a field in which the app has repeated its HWID.
	show := func(field string, maxRunes int) string {
		if strings.Contains(strings.ToLower(field), strings.ToLower(d.HWID)) {
			return ""
		}
		return clip(field, maxRunes)
	}
	row := deviceRow{Name: lang.T("Unnamed device", "Устройство без названия"), Seen: lang.T("%s ago", "%s назад").F(span(now.Sub(d.UpdatedAt)))}
	if model := show(d.DeviceModel, maxModelRunes); model != "" {
		row.Name = same(model)
	}
	system := show(cmp.Or(systemNames[d.Platform], d.Platform), maxDetailRunes) + " " + show(d.OSVersion, maxDetailRunes)
	appName, _, _ := strings.Cut(d.UserAgent, "/") // What follows the name can identify the device.
	for _, detail := range []string{strings.TrimSpace(system), show(appName, maxDetailRunes)} {
		if detail != "" {
			row.Details = append(row.Details, detail)
		}
	}
	return row
}

// clip counts code points, since a character that a reader sees can have any number of bytes.
func clip(text string, maxRunes int) string {
	if runes := []rune(text); len(runes) > maxRunes {
		return string(runes[:maxRunes-1]) + "…"
	}
	return text
}

// endsSoon is how long before its expiry a subscription asks to be renewed. A short one, such as a trial, does in its last third.
const endsSoon = 3 * day

// advice is what to do about a subscription that does not work, cannot take a device, or is about to end.
type advice struct {
	Heading    lang.Text
	Paragraphs []lang.Text
	// Reset is zero unless waiting for it helps too.
	Reset   time.Time
	Actions []button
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
	askForRoom  = lang.T("To add another device, remove an old one or buy one more slot where you bought the subscription. Then open this page again.",
		"Чтобы добавить ещё одно устройство, удалите старое или докупите место там, где покупали подписку. Затем откройте эту страницу снова.")
)

// advise returns nil if all is well.
func advise(s *subscription.Subscription, verdict health.Outcome, settings schema.Values, freeing subscription.Freeing, now time.Time) *advice {
	status, ending := s.Status(now), s.ExpireAt().Sub(now) < min(endsSoon, s.ExpireAt().Sub(s.CreatedAt)/3)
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
	case status == subscription.Limited:
		a.Heading = lang.T("Renew to get more traffic", "Продлите, чтобы получить трафик")
		a.Paragraphs, a.Reset = []lang.Text{renewTraffic, refresh}, nextReset(s)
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
