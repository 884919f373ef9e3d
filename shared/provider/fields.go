package provider

import (
	"maps"
	"math"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// MaxDomains is the most domains that one provider may list.
const MaxDomains = 200

// Fields is the table of a provider document. Validation, the reference in
// docs/providers/fields.md and the panel's forms all follow from it. Each wing adds its own Section.
var Fields = []schema.Field{
	schema.Labelled("name", schema.Text(100), "Provider name", "Название провайдера"),
	schema.Labelled("isPremium", schema.Flag, "Premium is on", "Premium включён"),
	schema.Helped(schema.Labelled("premiumUntil", schema.End, "End of Premium", "Окончание Premium"),
		"A date alone lasts through that day. Without it, Premium never ends.", "Дата без времени включает весь день. Без даты Premium бессрочный."),
	schema.Helped(schema.Labelled("maxDevices", schema.Int(0, math.MaxInt64), "Seats in Premium", "Мест в Premium"),
		"Without it, there is no limit.", "Без значения не ограничено."),
	schema.Labelled("domains", schema.Words(schema.Domain, MaxDomains), "Subscription domains", "Домены подписок"),
	schema.Labelled("releaseIdleAfterDays", schema.Int(1, 3650), "Remove devices that are silent for this many days", "Удалять устройства, молчащие столько дней"),
	schema.Labelled("migrations", schema.List(schema.Object(MigrationFields...), MaxDomains), "Moves from one domain to another", "Переезды с домена на домен"),
}

// MigrationFields is the table of one entry of migrations.
var MigrationFields = []schema.Field{
	schema.Required(schema.Labelled("from", schema.Domain, "From", "Откуда")),
	schema.Required(schema.Labelled("to", schema.Domain, "To", "Куда")),
	schema.Preset(int64(100), schema.Labelled("percent", schema.Int(1, 100), "Percent of users", "Процент пользователей")),
	schema.Helped(schema.Labelled("unchecked", schema.Flag, "Start without checking", "Начать без проверки"),
		"Otherwise it waits until the new domain serves your subscription links.", "Иначе переезд ждёт, пока новый домен не начнёт отдавать ваши ссылки подписок."),
}

// Section is the part of the provider's document that one wing owns.
type Section struct {
	Fields []schema.Field
	// OperatorsOnly has the keys that a provider may not change for itself, each with the reason that it is given.
	OperatorsOnly map[string]string
	// Problems returns what is wrong beyond what the fields' types tell.
	Problems func(*Provider) []fault.Problem
	// Restore, if set, returns what an earlier version becomes when it replaces the stored document.
	Restore func(stored, version map[string]any) map[string]any
}

var sections []Section

// Extend adds a section to the document. A wing calls it from init.
func Extend(s Section) {
	sections, Fields = append(sections, s), append(Fields, s.Fields...)
	maps.Copy(notEditable, s.OperatorsOnly)
}
