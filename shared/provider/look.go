package provider

import (
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// Look is what an app is told on one domain.
type Look struct {
	LogoURL         string
	Settings, Theme schema.Values
}

// Look returns the provider's settings and theme with one domain's overrides.
func (p *Provider) Look(name string) Look {
	merged := p.Values.Over(schema.Values{"settings": schema.Defaults(settingsFields)})
	for _, override := range p.Values.Objects("overrides") {
		if name != "" && override.Text("domain") == name {
			merged = override.Over(merged)
		}
	}
	return Look{LogoURL: merged.Text("logoUrl"), Settings: merged.Object("settings"), Theme: merged.Object("theme")}
}

var (
	icon = schema.Choice(strings.Fields(`send bot chat message mail megaphone bell newspaper rss broadcast
		help support lifebuoy info book crown star gem rocket heart`)...)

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
