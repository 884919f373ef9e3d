package panel

import (
	"cmp"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// notices are chosen by ?done=, so that a link cannot put words of its own on a page.
var notices = map[string]lang.Text{
	"saved":       lang.T("Saved. Apps get it within five seconds.", "Сохранено. Приложения получат это в течение пяти секунд."),
	"served":      lang.T("Saved. Customers' apps get it at their next update.", "Сохранено. Приложения клиентов получат это при следующем обновлении."),
	"changed":     lang.T("Saved.", "Сохранено."),
	"add":         lang.T("The domain is added.", "Домен добавлен."),
	"verify":      lang.T("The domain is proven, and is on your list.", "Домен подтверждён и добавлен в список."),
	"choose":      lang.T("Your links are on that domain now. Those that customers have keep working.", "Теперь ссылки выдаются на этом домене. Уже выданные продолжают работать."),
	"remove":      lang.T("The domain is removed.", "Домен удалён."),
	"start":       lang.T("The migration is saved.", "Переезд сохранён."),
	"withdraw":    lang.T("The migration is withdrawn.", "Переезд отменён."),
	"revoke":      lang.T("The relay is revoked.", "Ретранслятор отозван."),
	"submit":      lang.T("The notification is with the operator for approval.", "Уведомление отправлено оператору на проверку."),
	"cancel":      lang.T("The notification is cancelled.", "Уведомление отменено."),
	"issue":       lang.T("The subscription is ready. Send its link to the customer.", "Подписка готова. Отправьте клиенту её ссылку."),
	"free":        lang.T("The device's slot is free.", "Место устройства освобождено."),
	"reset":       lang.T("The traffic is reset.", "Трафик сброшен."),
	"rotate":      lang.T("The link is replaced. Send the new one to the customer.", "Ссылка заменена. Отправьте клиенту новую."),
	"delete":      lang.T("The subscription is deleted.", "Подписка удалена."),
	"extend":      lang.T("The days are added.", "Дни добавлены."),
	"extending":   lang.T("The days are being added. The rest follow by themselves within minutes.", "Дни добавляются. Остальные подписки получат их сами в течение нескольких минут."),
	"undo":        lang.T("The days are taken back.", "Дни отменены."),
	"undoMost":    lang.T("The days are taken back, except from the customers who are named below.", "Дни отменены у всех, кроме клиентов, которые перечислены ниже."),
	"renew":       lang.T("The subscription is renewed.", "Подписка продлена."),
	"refund":      lang.T("The charge is refunded.", "Деньги возвращены."),
	"handOver":    lang.T("The customers are handed over.", "Клиенты переданы."),
	"handingOver": lang.T("Only some have been handed over so far. Send the form again for the rest.", "Пока передана только часть. Отправьте форму ещё раз, чтобы передать остальных."),
	"undoing":     lang.T("The days are being taken back. The rest follow by themselves within minutes.", "Дни отменяются. У остальных подписок это произойдёт само в течение нескольких минут."),
	"suspend":     lang.T("The reseller is suspended. What it has sold keeps working.", "Реселлер приостановлен. Проданные им подписки продолжают работать."),
	"resume":      lang.T("The reseller can sell again.", "Реселлер снова может продавать."),
	"dismiss":     lang.T("The reseller is deleted. What it has sold keeps working.", "Реселлер удалён. Проданные им подписки продолжают работать."),
	"adjust":      lang.T("The balance is changed.", "Баланс изменён."),
	"retire":      lang.T("The node is retired. Remove its link from your servers too.", "Узел удалён. Уберите и его ссылку из списка серверов."),
	"repeated": lang.T("That was done already, and nothing has changed now. A token is shown only once: if you have not saved it, replace it.",
		"Это уже сделано, сейчас ничего не изменилось. Токен показывается один раз: если вы его не сохранили, замените его."),
	"listed":    lang.T("The server is on your list. Next, issue a subscription under Customers.", "Сервер добавлен в список. Теперь можно выдать подписку в разделе «Клиенты»."),
	"ended":     lang.T("The access has ended, with its sessions.", "Доступ закрыт вместе со всеми его сеансами."),
	"tested":    lang.T("A test message was sent.", "Проверочное сообщение отправлено."),
	"signedout": lang.T("You are signed out.", "Вы вышли."),
}

// words name the states and buckets that the subject packages use.
var words = map[string]lang.Text{
	"active": lang.T("On the list", "В списке"), "leaving": lang.T("Being left", "Идёт переезд"),
	"reserved": lang.T("Off the list", "Не в списке"), "taken": lang.T("Another provider's", "Чужой"),

	"flagging": lang.T("Telling the devices", "Устройства оповещаются"), "pushing": lang.T("Sending pushes", "Идёт рассылка"),
	"done": lang.T("All devices are told", "Все устройства оповещены"), "withdrawn": lang.T("Withdrawn", "Отменён"),
	"paused": lang.T("Paused until its problem is corrected", "Приостановлен до исправления ошибки"),

	"pending": lang.T("Pending", "Ожидает"), "approved": lang.T("Sending", "Отправляется"), "sent": lang.T("Sent", "Отправлено"), "unsent": lang.T("Reached nobody", "Никому не доставлено"),
	"rejected": lang.T("Rejected", "Отклонено"), "cancelled": lang.T("Cancelled", "Отменено"), "failed": lang.T("Failed", "Ошибка"),

	"android": {EN: "Android"}, "ios": {EN: "iOS"}, "linux": {EN: "Linux"}, "windows": {EN: "Windows"}, "macos": {EN: "macOS"},
	"other": lang.T("Other", "Другие"),

	"ACTIVE": lang.T("Active", "Активна"), "EXPIRED": lang.T("Expired", "Истекла"),
	"LIMITED": lang.T("Out of traffic", "Нет трафика"), "DISABLED": lang.T("Disabled", "Отключена"),

	"working": lang.T("Working", "Работает"), "unheard": lang.T("Not heard from yet", "Ещё не на связи"), "silent": lang.T("Silent", "Молчит"),
	"blocked": lang.T("Looks blocked", "Похоже, заблокирован"), "troubled": lang.T("In trouble", "Неполадка"),

	"webhook.none": lang.T("No webhook", "Вебхука нет"), "webhook.untried": lang.T("Webhook set, not used yet", "Вебхук задан, событий ещё не было"),
	"webhook.working": lang.T("Webhook works", "Вебхук работает"), "webhook.failing": lang.T("Webhook fails", "Вебхук сбоит"),
	"webhook.off": lang.T("Webhook switched off", "Вебхук отключён"),

	"links": lang.T("Plain links", "Простые ссылки"),

	"credit": lang.T("Credit", "Пополнение"), "debit": lang.T("Debit", "Списание"), "buy": lang.T("Purchase", "Покупка"),
	"renew": lang.T("Renewal", "Продление"), "increase": lang.T("Extra devices", "Доп. устройства"), "refund": lang.T("Refund", "Возврат"),

	"end.never": lang.T("no end", "без срока"), "end.not started": lang.T("not started", "ещё не началась"),

	"by.operator": lang.T("Operator", "Оператор"), "by.panel": lang.T("Panel", "Панель"), "by.api": {EN: "API"}, "by.reseller": lang.T("Reseller", "Реселлер"),
	"by.customer": lang.T("Customer", "Клиент"),

	"change.issued": lang.T("Issued until", "Выдана до"), "change.bought": lang.T("Bought until", "Куплена до"), "change.renewed": lang.T("Renewed", "Продлена"),
	"change.daysAdded": lang.T("Days added", "Добавлены дни"), "change.rotated": lang.T("Link replaced", "Ссылка заменена"),
	"change.trafficReset": lang.T("Traffic reset", "Трафик сброшен"), "change.deviceFreed": lang.T("Device freed", "Устройство освобождено"),
	"change.devicesFreed": lang.T("Devices freed", "Освобождено устройств"),
	"change.trial":        lang.T("Trial until", "Пробный период до"), "change.daysTakenBack": lang.T("Days taken back", "Дни отменены"),
	"change.neverExpires": lang.T("Never expires", "Стала бессрочной"),
	"change.resetPeriod":  lang.T("Traffic resets", "Сброс трафика"),
	"change.imported":     lang.T("Imported from", "Перенесена из"),
	"change.note":         lang.T("Note changed", "Примечание изменено"), "change.refunded": lang.T("Refunded", "Возврат"),
}

// options name the choices of the field tables.
var options = map[string]lang.Text{
	"never": lang.T("Never", "Без сброса"), "day": lang.T("Every day", "Каждый день"),
	"week": lang.T("Every week", "Каждую неделю"), "month": lang.T("Every month", "Каждый месяц"),
	"year": lang.T("Every 365 days", "Каждые 365 дней"),

	"en": {EN: "English"}, "ru": {EN: "Русский"}, "owner": lang.T("Owner", "Владелец"),

	"classic": lang.T("Large and round", "Большая круглая"), "compact": lang.T("Compact", "Компактная"),

	"tcp": lang.T("TCP connection", "TCP-соединение"), "proxy_head": lang.T("HEAD request through the tunnel", "Запрос HEAD через туннель"),
	"proxy_get": lang.T("GET request through the tunnel", "Запрос GET через туннель"), "icmp": lang.T("ICMP echo", "ICMP-эхо"),
	"incy": lang.T("The app's own method", "Собственный способ приложения"),

	"time": lang.T("Milliseconds", "Миллисекунды"), "bars": lang.T("Signal bars", "Полоски сигнала"),
	"both": lang.T("Milliseconds and bars", "Миллисекунды и полоски"), "dots": lang.T("Dots", "Точки"),

	"none": lang.T("As listed", "Как в списке"), "ping": lang.T("Fastest first", "Сначала быстрые"), "name": lang.T("By name", "По названию"),

	"send": lang.T("Paper plane", "Самолётик"), "bot": lang.T("Robot", "Робот"), "chat": lang.T("Chat", "Чат"), "message": lang.T("Message", "Сообщение"),
	"mail": lang.T("Envelope", "Конверт"), "megaphone": lang.T("Megaphone", "Рупор"), "bell": lang.T("Bell", "Колокольчик"), "newspaper": lang.T("Newspaper", "Газета"),
	"rss": lang.T("Feed", "Лента"), "broadcast": lang.T("Broadcast", "Вещание"), "help": lang.T("Question mark", "Вопрос"), "support": lang.T("Headset", "Гарнитура"),
	"lifebuoy": lang.T("Lifebuoy", "Спасательный круг"), "info": lang.T("Information", "Информация"), "book": lang.T("Book", "Книга"), "crown": lang.T("Crown", "Корона"),
	"star": lang.T("Star", "Звезда"), "gem": lang.T("Gem", "Алмаз"), "rocket": lang.T("Rocket", "Ракета"), "heart": lang.T("Heart", "Сердце"),
}

// optionLabel leaves a value that has no name, such as a domain, as it is.
func optionLabel(value string) lang.Text {
	return cmp.Or(options[value], words[value], lang.Text{EN: value})
}
