package provider

import (
	"math"

	"github.com/signpost-vpn/signpost/internal/lang"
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
	help(field("premiumUntil", schema.End, "End of Premium", "Окончание Premium"),
		"A date alone lasts through that day. Without it, Premium never ends.", "Дата без времени включает весь день. Без даты Premium бессрочный."),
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
	help(field("unchecked", schema.Flag, "Start without checking", "Начать без проверки"),
		"Otherwise it waits until the new domain serves your subscription links.", "Иначе переезд ждёт, пока новый домен не начнёт отдавать ваши ссылки подписок."),
}

var (
	logoURL  = field("logoUrl", schema.URL, "Logo address", "Адрес логотипа")
	settings = field("settings", schema.Object(settingsFields...), "App settings", "Настройки приложения")
	theme    = field("theme", schema.Object(themeFields...), "App colours", "Цвета приложения")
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
