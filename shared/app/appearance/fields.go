package appearance

import (
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

var (
	logoURL  = schema.Labelled("logoUrl", schema.URL, "Logo address", "Адрес логотипа")
	settings = schema.Labelled("settings", schema.Object(settingsFields...), "App settings", "Настройки приложения")
	theme    = schema.Labelled("theme", schema.Object(themeFields...), "App colours", "Цвета приложения")
)

var (
	icon = schema.Choice(strings.Fields(`send bot chat message mail megaphone bell newspaper rss broadcast
		help support lifebuoy info book crown star gem rocket heart`)...)

	mirror = schema.Custom(lang.T("a folder's https address, or dns:zone", "https-адрес папки или dns:зона"), func(text string) (string, bool) {
		m, ok := redirectformat.ParseMirror(text)
		return m.String(), ok && len(text) <= 500 && !strings.HasPrefix(m.Prefix, "http:")
	})
)

var settingsFields = slices.Concat(
	schema.Group("General", "Основное",
		schema.Helped(schema.Labelled("serverDescription", schema.Text(30), "Server description", "Описание сервера"),
			"Stands under each server's name.", "Показывается под названием каждого сервера."),
		schema.Preset(true, schema.Labelled("showServerDescription", schema.Flag, "Show server descriptions", "Показывать описания серверов")),
		schema.Helped(schema.Labelled("alwaysHwidEnable", schema.Flag, "Always send the HWID", "Всегда отправлять HWID"),
			"A HWID is the id by which an app names its device.", "HWID — идентификатор, которым приложение называет своё устройство."),
		schema.Labelled("expiryNotifications", schema.Flag, "Remind users before a subscription ends", "Напоминать об окончании подписки"),
		schema.Labelled("forceConnectionStyle", schema.Choice("classic", "compact"), "Style of the connect button", "Вид кнопки подключения"),
		schema.Labelled("hideCheck", schema.Flag, "Hide the connection check", "Скрыть проверку соединения"),
		schema.Helped(schema.Labelled("adminHwids", schema.List(schema.Text(256), 100), "Admin devices", "Устройства администраторов"),
			"Their HWIDs. They get test notifications without approval.", "Их HWID. Тестовые уведомления приходят на них без проверки."),
	),
	schema.Group("Your links", "Ваши ссылки",
		schema.Labelled("botUrl", schema.Link, "Bot link", "Ссылка на бота"),
		schema.Labelled("botIconKey", icon, "Bot icon", "Значок бота"),
		schema.Labelled("channelUrl", schema.Link, "Channel link", "Ссылка на канал"),
		schema.Labelled("channelIconKey", icon, "Channel icon", "Значок канала"),
		schema.Labelled("supportUrl", schema.Link, "Support link", "Ссылка на поддержку"),
		schema.Labelled("supportIconKey", icon, "Support icon", "Значок поддержки"),
		schema.Labelled("webPageUrl", schema.Link, "Web site", "Сайт"),
		schema.Labelled("announceUrl", schema.Link, "Announcements link", "Ссылка на объявления"),
	),
	schema.Group("Banner", "Баннер",
		schema.Labelled("bannerEnabled", schema.Flag, "Show the banner", "Показывать баннер"),
		schema.Labelled("bannerText", schema.Text(500), "Banner text", "Текст баннера"),
		schema.Helped(schema.Labelled("bannerButtonText", schema.Text(50), "Button text", "Текст кнопки"),
			"Without text there is no button.", "Без текста кнопки нет."),
		schema.Labelled("bannerButtonUrl", schema.Link, "Button link", "Ссылка кнопки"),
		schema.Labelled("bannerBgColor", schema.Color, "Banner colour", "Цвет баннера"),
		schema.Labelled("bannerButtonColor", schema.Color, "Button colour", "Цвет кнопки"),
	),
	schema.Group("Lite mode", "Простой режим",
		schema.Labelled("liteMode", schema.Flag, "Use the simplified screen", "Упрощённый экран"),
		schema.Labelled("liteBigButton", schema.Flag, "Large connect button", "Большая кнопка подключения"),
	),
	schema.Group("Getting past blocks", "Обход блокировок",
		schema.Helped(schema.Labelled("fallbackHosts", schema.Words(schema.Domain, 20), "Fallback hosts", "Запасные хосты"),
			"Apps try them in order when the domain fails.", "Приложения пробуют их по порядку, если домен недоступен."),
		schema.Helped(schema.Labelled("mirrors", schema.Words(mirror, 20), "Mirrors", "Зеркала"),
			"Where apps look for signed redirects: an https folder, or dns:zone.", "Где приложения ищут подписанные переезды: папка по https или dns:зона."),
		schema.Helped(schema.Labelled("resolveAddress", schema.IP, "Fronting address", "Адрес для fronting"),
			"The IP address that apps connect to in place of the domain's.", "IP-адрес, к которому приложения подключаются вместо адреса домена."),
		schema.Labelled("hostHeader", schema.Domain, "Fronting Host header", "Заголовок Host для fronting"),
		schema.Helped(schema.Labelled("fragmentEnabled", schema.Flag, "Fragment TCP", "Фрагментировать TCP"),
			"Splits the first packets, which some filters cannot put together.", "Делит первые пакеты на части: некоторые фильтры не умеют их собирать."),
		schema.Helped(schema.Labelled("fragmentLength", schema.Range(), "Fragment length", "Длина фрагмента"),
			"In bytes, such as 10-30.", "В байтах, например 10-30."),
		schema.Helped(schema.Labelled("fragmentInterval", schema.Range(), "Pause between fragments", "Пауза между фрагментами"),
			"In milliseconds, such as 10-20.", "В миллисекундах, например 10-20."),
		schema.Helped(schema.Labelled("fragmentPackets", schema.Range("tlshello", "all"), "Packets to fragment", "Какие пакеты фрагментировать"),
			"tlshello, all, or a range such as 1-3.", "tlshello, all или диапазон, например 1-3."),
		schema.Helped(schema.Labelled("serverAddressResolveEnable", schema.Flag, "Resolve servers over DoH", "Искать адреса серверов через DoH"),
			"DNS over HTTPS gets past a resolver that lies.", "DNS поверх HTTPS обходит подмену ответов."),
		schema.Labelled("serverAddressResolveDnsDomain", schema.URL, "DoH server URL", "Ссылка DoH-сервера"),
		schema.Labelled("serverAddressResolveDnsIp", schema.IP, "DoH server address", "IP-адрес DoH-сервера"),
	),
	schema.Group("Ping", "Пинг",
		schema.Labelled("defaultPingProtocol", schema.Choice("tcp", "proxy_head", "proxy_get", "icmp", "incy"), "How to ping", "Способ пинга"),
		schema.Labelled("pingTestUrl", schema.URL, "URL for HTTP pings", "Ссылка для HTTP-пинга"),
		schema.Labelled("defaultPingDisplayFormat", schema.Choice("time", "bars", "both", "dots"), "How to show a ping", "Как показывать пинг"),
		schema.Labelled("defaultSortOrder", schema.Choice("none", "ping", "name"), "Order of servers", "Порядок серверов"),
		schema.Labelled("pingOnUpdate", schema.Flag, "Ping after each update", "Пинговать после обновления"),
	),
)

var themeFields = slices.Concat(
	schema.Group("Colours", "Цвета",
		schema.Helped(schema.Labelled("enabled", schema.Flag, "Use this theme", "Использовать эту тему"),
			"While this is off, apps use their own colours.", "Пока выключено, приложения используют свои цвета."),
		schema.Labelled("darkMode", schema.Flag, "Dark mode", "Тёмный режим"),
		schema.Labelled("accent", schema.Color, "Accent", "Акцент"),
		schema.Labelled("accentSecondary", schema.Color, "Second accent", "Второй акцент"),
		schema.Labelled("background", schema.Color, "Background", "Фон"),
		schema.Labelled("card", schema.Color, "Cards", "Карточки"),
		schema.Labelled("surface", schema.Color, "Surfaces", "Поверхности"),
		schema.Labelled("textPrimary", schema.Color, "Main text", "Основной текст"),
		schema.Labelled("textSecondary", schema.Color, "Secondary text", "Второстепенный текст"),
	),
	schema.Group("Accent gradient", "Градиент акцента",
		schema.Labelled("accentGradient", schema.Object(stops(4), angle), "Replaces both accents", "Заменяет оба акцента"),
	),
	schema.Group("Background gradient", "Градиент фона",
		schema.Labelled("backgroundGradient", schema.Object(
			schema.Labelled("enabled", schema.Flag, "Use the background gradient", "Использовать градиент фона"), stops(3), angle,
		), "Replaces the background", "Заменяет фон"),
	),
)

var angle = schema.Labelled("angle", schema.Float(0, 360), "Angle", "Угол")

func stops(most int) schema.Field {
	return schema.Labelled("stops", schema.Series(schema.Object(
		schema.Required(schema.Labelled("color", schema.Color, "Colour", "Цвет")),
		schema.Required(schema.Labelled("position", schema.Float(0, 1), "Position", "Позиция")),
	), 2, most), "Colour stops", "Опорные точки")
}
