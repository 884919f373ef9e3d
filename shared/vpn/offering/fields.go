package offering

import (
	"regexp"
	"slices"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/appheader"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

var (
	happProviderID = schema.Custom(lang.T("up to 64 Latin letters, digits and dashes", "до 64 латинских букв, цифр и дефисов"), func(text string) (string, bool) {
		return text, len(text) <= 64 && happIDForm.MatchString(text)
	})
	happIDForm = regexp.MustCompile(`^[\w-]+$`)
)

// PriceFields are the price lists, which a reseller may also have of its own. Their defaults are the built-in prices.
var PriceFields = schema.Group("Prices", "Цены",
	schema.Preset(schema.Values{"1": 129.0, "3": 349.0, "6": 649.0, "12": 999.0},
		schema.Helped(schema.Labelled("prices", schema.Prices(120), "Subscription prices", "Цены подписки"),
			"Rubles by months, for the default tariff. A period that is not listed is not on sale. The built-in prices apply only until you set any price. "+oneAllowance.EN,
			"Рубли за число месяцев по основному тарифу. Срок, которого нет в списке, не продаётся. Встроенные цены действуют, только пока вы не задали ни одной. "+oneAllowance.RU)),
	schema.Preset(schema.Values{"1": 149.0, "2": 249.0, "3": 349.0, "5": 499.0, "10": 799.0},
		schema.Helped(schema.Labelled("devicePrices", schema.Prices(100), "Prices of extra devices", "Цены дополнительных устройств"),
			"Rubles by added devices. The built-in prices apply only until you set any price.",
			"Рубли за число добавленных устройств. Встроенные цены действуют, только пока вы не задали ни одной.")),
)

var vpnFields = slices.Concat(
	schema.Group("Servers", "Серверы",
		schema.Helped(schema.Labelled("servers", serverList, "Server links", "Ссылки серверов"),
			"Put {uuid} where the subscriber's credential goes. A # before a link switches it off.",
			"На месте ключа подписчика поставьте {uuid}. Знак # перед ссылкой выключает её."),
	),
	schema.Group("The default tariff", "Основной тариф", termFields()...),
	schema.Group("Tariffs", "Тарифы",
		schema.Labelled("tariffs", schema.List(schema.Object(TariffFields...), MaxTariffs), "Tariffs beside the default", "Тарифы помимо основного"),
	),
	schema.Group("Subscriptions", "Подписки",
		schema.Helped(schema.Labelled("title", schema.Text(100), "Profile name", "Имя профиля"),
			"Apps get 25 characters. The default is the provider's name.", "Приложениям уходит 25 символов. По умолчанию это название провайдера."),
		schema.Helped(schema.Labelled("announce", schema.Text(1000), "Announcement", "Объявление"),
			"Apps get 200 characters.", "Приложениям уходит 200 символов."),
		schema.Preset(int64(12), schema.Helped(schema.Labelled("updateIntervalHours", schema.Int(1, 720), "Hours between updates", "Часов между обновлениями"),
			"How often apps fetch the subscription.", "Как часто приложения загружают подписку.")),
		schema.Preset(int64(0), schema.Helped(schema.Labelled("slotsFreedPerMonth", schema.Int(0, 30), "Devices that a customer may remove in 30 days", "Сколько устройств клиент может отвязать за 30 дней"),
			"On the subscription's page. With 0, only you and the reseller can.", "На странице подписки. При 0 это можете только вы и реселлер.")),
		schema.Helped(schema.Labelled("requireHwid", schema.Flag, "Serve only apps that send a HWID", "Обслуживать только приложения с HWID"),
			"Otherwise other apps are served while a slot is free, and take none.", "Иначе остальные приложения работают, пока есть свободное место, и не занимают его."),
		schema.Helped(schema.Labelled("xrayJson", schema.Flag, "Give Xray apps whole configs", "Отдавать приложениям на Xray целые конфиги"),
			"They then choose a working server by themselves.", "Тогда они сами выбирают работающий сервер."),
	),
	schema.Group("Stock apps", "Сторонние приложения",
		schema.Helped(schema.Labelled("happProviderId", happProviderID, "Provider ID at Happ", "Provider ID в Happ"),
			"Without it, Happ follows neither a migration nor a fallback host. Register each of your domains under it.",
			"Без него Happ не переезжает и не пробует запасной хост. Зарегистрируйте под ним каждый свой домен."),
		schema.Helped(schema.Labelled("headers", schema.Pairs(20, 2000, appheader.CheckName), "More headers", "Дополнительные заголовки"),
			"For anything else that apps read, such as hide-settings: 1.", "Для всего остального, что читают приложения, например hide-settings: 1."),
	),
	schema.Group("Routing", "Маршрутизация",
		schema.Labelled("routing", schema.Object(
			schema.Helped(schema.Labelled("direct", routingList(routing.Direct), "Bypass the tunnel", "В обход туннеля"),
				"Domains, address ranges, geosite:NAME or geoip:NAME. A list for Xray or Clash can be pasted as it is.",
				"Домены, диапазоны адресов, geosite:ИМЯ или geoip:ИМЯ. Список для Xray или Clash можно вставить как есть."),
			schema.Helped(schema.Labelled("proxy", routingList(routing.Proxy), "Always use the tunnel", "Всегда через туннель"),
				"Exceptions to what bypasses it.", "Исключения из того, что идёт в обход."),
			schema.Labelled("block", routingList(routing.Block), "Block", "Блокировать"),
			schema.Helped(schema.Labelled("directDns", schema.IP, "Resolver for what bypasses the tunnel", "DNS для того, что идёт в обход"),
				"For Happ and INCY, which cannot use the system's. The default is Yandex's, 77.88.8.8.",
				"Для Happ и INCY: системным они пользоваться не умеют. По умолчанию это DNS Яндекса, 77.88.8.8."),
		), "Which traffic takes the tunnel; all of it by default", "Какой трафик идёт через туннель; по умолчанию весь"),
	),
	PriceFields,
)
