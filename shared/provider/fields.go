package provider

import (
	"math"
	"regexp"
	"strings"

	"github.com/signpost-vpn/signpost/internal/appheader"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/redirectformat"
	"github.com/signpost-vpn/signpost/internal/routing"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// MaxDomains is the most domains that one provider may list.
const MaxDomains = 200

// Fields is the table of a provider document. Validation, the reference in
// docs/providers/fields.md and the panel's forms all follow from it.
var Fields = []schema.Field{
	field("name", schema.Text(100), "Provider name", "Название провайдера"),
	logoURL,
	field("isPremium", schema.Flag, "Premium is on", "Premium включён"),
	help(field("premiumUntil", schema.Time, "End of Premium", "Окончание Premium"),
		"Without it, Premium never ends.", "Без даты Premium бессрочный."),
	help(field("maxDevices", schema.Int(0, math.MaxInt64), "Seats in Premium", "Мест в Premium"),
		"Without it, there is no limit.", "Без значения не ограничено."),
	help(field(suspendedKey, schema.Flag, "Selling is suspended", "Продажи приостановлены"),
		"The operator's switch. What is sold keeps working.", "Переключатель оператора. Проданное продолжает работать."),
	field("domains", schema.Words(schema.Domain, MaxDomains), "Subscription domains", "Домены подписок"),
	field("releaseIdleAfterDays", schema.Int(1, 3650), "Remove devices that are silent for this many days", "Удалять устройства, молчащие столько дней"),
	field("overrides", schema.List(schema.Object(
		required(field("domain", schema.Domain, "The domain that differs", "Домен с особыми настройками")),
		logoURL, settings, theme,
	), MaxDomains), "What differs on one domain", "Отличия для одного домена"),
	field("migrations", schema.List(schema.Object(MigrationFields...), MaxDomains), "Moves from one domain to another", "Переезды с домена на домен"),
	settings,
	theme,
	field("vpn", schema.Object(vpnFields...), "What resellers sell", "Что продают реселлеры"),
}

// MigrationFields is the table of one entry of migrations.
var MigrationFields = []schema.Field{
	required(field("from", schema.Domain, "From", "Откуда")),
	required(field("to", schema.Domain, "To", "Куда")),
	preset(int64(100), field("percent", schema.Int(1, 100), "Percent of users", "Процент пользователей")),
}

var (
	logoURL  = field("logoUrl", schema.URL, "Logo address", "Адрес логотипа")
	settings = field("settings", schema.Object(settingsFields...), "App settings", "Настройки приложения")
	theme    = field("theme", schema.Object(themeFields...), "App colours", "Цвета приложения")

	icon = schema.Choice(strings.Fields(`send bot chat message mail megaphone bell newspaper rss broadcast
		help support lifebuoy info book crown star gem rocket heart`)...)

	happProviderID = schema.Custom(lang.T("up to 64 Latin letters, digits and dashes", "до 64 латинских букв, цифр и дефисов"), func(text string) (string, bool) {
		return text, len(text) <= 64 && happIDForm.MatchString(text)
	})
	happIDForm = regexp.MustCompile(`^[\w-]+$`)

	mirror = schema.Custom(lang.T("a folder's https address, or dns:zone", "https-адрес папки или dns:зона"), func(text string) (string, bool) {
		m, ok := redirectformat.ParseMirror(text)
		return m.String(), ok && len(text) <= 500 && !strings.HasPrefix(m.Prefix, "http:")
	})
)

var settingsFields = groups(
	group("General", "Основное",
		help(field("serverDescription", schema.Text(30), "Server description", "Описание сервера"),
			"Stands under each server's name.", "Показывается под названием каждого сервера."),
		preset(true, field("showServerDescription", schema.Flag, "Show server descriptions", "Показывать описания серверов")),
		help(field("alwaysHwidEnable", schema.Flag, "Always send the HWID", "Всегда отправлять HWID"),
			"A HWID is the id by which an app names its device.", "HWID — идентификатор, которым приложение называет своё устройство."),
		field("expiryNotifications", schema.Flag, "Remind users before a subscription ends", "Напоминать об окончании подписки"),
		field("forceConnectionStyle", schema.Choice("classic", "compact"), "Style of the connect button", "Вид кнопки подключения"),
		field("hideCheck", schema.Flag, "Hide the connection check", "Скрыть проверку соединения"),
		help(field("adminHwids", schema.List(schema.Text(256), 100), "Admin devices", "Устройства администраторов"),
			"Their HWIDs. They get test notifications without approval.", "Их HWID. Тестовые уведомления приходят на них без проверки."),
	),
	group("Your links", "Ваши ссылки",
		field("botUrl", schema.Link, "Bot link", "Ссылка на бота"),
		field("botIconKey", icon, "Bot icon", "Значок бота"),
		field("channelUrl", schema.Link, "Channel link", "Ссылка на канал"),
		field("channelIconKey", icon, "Channel icon", "Значок канала"),
		field("supportUrl", schema.Link, "Support link", "Ссылка на поддержку"),
		field("supportIconKey", icon, "Support icon", "Значок поддержки"),
		field("webPageUrl", schema.Link, "Web site", "Сайт"),
		field("announceUrl", schema.Link, "Announcements link", "Ссылка на объявления"),
	),
	group("Banner", "Баннер",
		field("bannerEnabled", schema.Flag, "Show the banner", "Показывать баннер"),
		field("bannerText", schema.Text(500), "Banner text", "Текст баннера"),
		help(field("bannerButtonText", schema.Text(50), "Button text", "Текст кнопки"),
			"Without text there is no button.", "Без текста кнопки нет."),
		field("bannerButtonUrl", schema.Link, "Button link", "Ссылка кнопки"),
		field("bannerBgColor", schema.Color, "Banner colour", "Цвет баннера"),
		field("bannerButtonColor", schema.Color, "Button colour", "Цвет кнопки"),
	),
	group("Lite mode", "Простой режим",
		field("liteMode", schema.Flag, "Use the simplified screen", "Упрощённый экран"),
		field("liteBigButton", schema.Flag, "Large connect button", "Большая кнопка подключения"),
	),
	group("Getting past blocks", "Обход блокировок",
		help(field("fallbackHosts", schema.Words(schema.Domain, 20), "Fallback hosts", "Запасные хосты"),
			"Apps try them in order when the domain fails.", "Приложения пробуют их по порядку, если домен недоступен."),
		help(field("mirrors", schema.Words(mirror, 20), "Mirrors", "Зеркала"),
			"Where apps look for signed redirects: an https folder, or dns:zone.", "Где приложения ищут подписанные переезды: папка по https или dns:зона."),
		help(field("resolveAddress", schema.IP, "Fronting address", "Адрес для fronting"),
			"The IP address that apps connect to in place of the domain's.", "IP-адрес, к которому приложения подключаются вместо адреса домена."),
		field("hostHeader", schema.Domain, "Fronting Host header", "Заголовок Host для fronting"),
		help(field("fragmentEnabled", schema.Flag, "Fragment TCP", "Фрагментировать TCP"),
			"Splits the first packets, which some filters cannot put together.", "Делит первые пакеты на части: некоторые фильтры не умеют их собирать."),
		help(field("fragmentLength", schema.Range(), "Fragment length", "Длина фрагмента"),
			"In bytes, such as 10-30.", "В байтах, например 10-30."),
		help(field("fragmentInterval", schema.Range(), "Pause between fragments", "Пауза между фрагментами"),
			"In milliseconds, such as 10-20.", "В миллисекундах, например 10-20."),
		help(field("fragmentPackets", schema.Range("tlshello", "all"), "Packets to fragment", "Какие пакеты фрагментировать"),
			"tlshello, all, or a range such as 1-3.", "tlshello, all или диапазон, например 1-3."),
		help(field("serverAddressResolveEnable", schema.Flag, "Resolve servers over DoH", "Искать адреса серверов через DoH"),
			"DNS over HTTPS gets past a resolver that lies.", "DNS поверх HTTPS обходит подмену ответов."),
		field("serverAddressResolveDnsDomain", schema.URL, "DoH server URL", "Ссылка DoH-сервера"),
		field("serverAddressResolveDnsIp", schema.IP, "DoH server address", "IP-адрес DoH-сервера"),
	),
	group("Ping", "Пинг",
		field("defaultPingProtocol", schema.Choice("tcp", "proxy_head", "proxy_get", "icmp", "incy"), "How to ping", "Способ пинга"),
		field("pingTestUrl", schema.URL, "URL for HTTP pings", "Ссылка для HTTP-пинга"),
		field("defaultPingDisplayFormat", schema.Choice("time", "bars", "both", "dots"), "How to show a ping", "Как показывать пинг"),
		field("defaultSortOrder", schema.Choice("none", "ping", "name"), "Order of servers", "Порядок серверов"),
		field("pingOnUpdate", schema.Flag, "Ping after each update", "Пинговать после обновления"),
	),
)

var themeFields = groups(
	group("Colours", "Цвета",
		help(field("enabled", schema.Flag, "Use this theme", "Использовать эту тему"),
			"While this is off, apps use their own colours.", "Пока выключено, приложения используют свои цвета."),
		field("darkMode", schema.Flag, "Dark mode", "Тёмный режим"),
		field("accent", schema.Color, "Accent", "Акцент"),
		field("accentSecondary", schema.Color, "Second accent", "Второй акцент"),
		field("background", schema.Color, "Background", "Фон"),
		field("card", schema.Color, "Cards", "Карточки"),
		field("surface", schema.Color, "Surfaces", "Поверхности"),
		field("textPrimary", schema.Color, "Main text", "Основной текст"),
		field("textSecondary", schema.Color, "Secondary text", "Второстепенный текст"),
	),
	group("Accent gradient", "Градиент акцента",
		field("accentGradient", schema.Object(stops(4), angle), "Replaces both accents", "Заменяет оба акцента"),
	),
	group("Background gradient", "Градиент фона",
		field("backgroundGradient", schema.Object(
			field("enabled", schema.Flag, "Use the background gradient", "Использовать градиент фона"), stops(3), angle,
		), "Replaces the background", "Заменяет фон"),
	),
)

var angle = field("angle", schema.Float(0, 360), "Angle", "Угол")

func stops(most int) schema.Field {
	return field("stops", schema.Series(schema.Object(
		required(field("color", schema.Color, "Colour", "Цвет")),
		required(field("position", schema.Float(0, 1), "Position", "Позиция")),
	), 2, most), "Colour stops", "Опорные точки")
}

// PriceFields are the price lists, which a reseller may also have of its own.
var PriceFields = group("Prices", "Цены",
	preset(schema.Values{"1": 129.0, "3": 349.0, "6": 649.0, "12": 999.0},
		help(field("prices", schema.Prices(120), "Subscription prices", "Цены подписки"),
			"Rubles by months. A period that is not listed is not on sale.", "Рубли за число месяцев. Срок, которого нет в списке, не продаётся.")),
	preset(schema.Values{"1": 149.0, "2": 249.0, "3": 349.0, "5": 499.0, "10": 799.0},
		help(field("devicePrices", schema.Prices(100), "Prices of extra devices", "Цены дополнительных устройств"),
			"Rubles by added devices.", "Рубли за число добавленных устройств.")),
)

var vpnFields = groups(
	group("Servers", "Серверы",
		help(field("servers", serverList, "Server links", "Ссылки серверов"),
			"Put {uuid} where the subscriber's credential goes. A # before a link switches it off.",
			"На месте ключа подписчика поставьте {uuid}. Знак # перед ссылкой выключает её."),
	),
	group("The default tariff", "Основной тариф", termFields()...),
	group("Tariffs", "Тарифы",
		field("tariffs", schema.List(schema.Object(TariffFields...), MaxTariffs), "Tariffs beside the default", "Тарифы помимо основного"),
	),
	group("Subscriptions", "Подписки",
		help(field("title", schema.Text(100), "Profile name", "Имя профиля"),
			"Apps get 25 characters. The default is the provider's name.", "Приложениям уходит 25 символов. По умолчанию это название провайдера."),
		help(field("announce", schema.Text(1000), "Announcement", "Объявление"),
			"Apps get 200 characters.", "Приложениям уходит 200 символов."),
		preset(int64(12), help(field("updateIntervalHours", schema.Int(1, 720), "Hours between updates", "Часов между обновлениями"),
			"How often apps fetch the subscription.", "Как часто приложения загружают подписку.")),
		preset(int64(0), help(field("slotsFreedPerMonth", schema.Int(0, 30), "Devices that a customer may remove in 30 days", "Сколько устройств клиент может отвязать за 30 дней"),
			"On the subscription's page. With 0, only you and the reseller can.", "На странице подписки. При 0 это можете только вы и реселлер.")),
		help(field("requireHwid", schema.Flag, "Serve only apps that send a HWID", "Обслуживать только приложения с HWID"),
			"Other apps cannot be held to the device limit.", "К остальным приложениям лимит устройств применить нельзя."),
		help(field("xrayJson", schema.Flag, "Give Xray apps whole configs", "Отдавать приложениям на Xray целые конфиги"),
			"They then choose a working server by themselves.", "Тогда они сами выбирают работающий сервер."),
	),
	group("Stock apps", "Сторонние приложения",
		help(field("happProviderId", happProviderID, "Provider ID at Happ", "Provider ID в Happ"),
			"Without it, Happ follows neither a migration nor a fallback host. Register each of your domains under it.",
			"Без него Happ не переезжает и не пробует запасной хост. Зарегистрируйте под ним каждый свой домен."),
		help(field("headers", schema.Pairs(20, 2000, appheader.CheckName), "More headers", "Дополнительные заголовки"),
			"For anything else that apps read, such as hide-settings: 1.", "Для всего остального, что читают приложения, например hide-settings: 1."),
	),
	group("Routing", "Маршрутизация",
		field("routing", schema.Object(
			help(field("direct", routingList(routing.Direct), "Bypass the tunnel", "В обход туннеля"),
				"Domains, address ranges, geosite:NAME or geoip:NAME. A list for Xray or Clash can be pasted as it is.",
				"Домены, диапазоны адресов, geosite:ИМЯ или geoip:ИМЯ. Список для Xray или Clash можно вставить как есть."),
			help(field("proxy", routingList(routing.Proxy), "Always use the tunnel", "Всегда через туннель"),
				"Exceptions to what bypasses it.", "Исключения из того, что идёт в обход."),
			field("block", routingList(routing.Block), "Block", "Блокировать"),
			help(field("directDns", schema.IP, "Resolver for what bypasses the tunnel", "DNS для того, что идёт в обход"),
				"For Happ and INCY, which cannot use the system's. The default is Yandex's, 77.88.8.8.",
				"Для Happ и INCY: системным они пользоваться не умеют. По умолчанию это DNS Яндекса, 77.88.8.8."),
		), "Which traffic takes the tunnel; all of it by default", "Какой трафик идёт через туннель; по умолчанию весь"),
	),
	PriceFields,
)

func field(key string, t schema.Type, en, ru string) schema.Field {
	return schema.Field{Key: key, Type: t, Label: lang.T(en, ru)}
}

func help(f schema.Field, en, ru string) schema.Field {
	f.Help = lang.T(en, ru)
	return f
}

func required(f schema.Field) schema.Field {
	f.Required = true
	return f
}

func preset(value any, f schema.Field) schema.Field {
	f.Default = value
	return f
}

func group(en, ru string, fields ...schema.Field) []schema.Field {
	for i := range fields {
		fields[i].Group = lang.T(en, ru)
	}
	return fields
}

func groups(all ...[]schema.Field) (fields []schema.Field) {
	for _, g := range all {
		fields = append(fields, g...)
	}
	return fields
}
