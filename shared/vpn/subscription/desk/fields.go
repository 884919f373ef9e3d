package desk

import (
	"maps"
	"math"
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

var (
	nameField     = schema.Field{Key: "name", Type: schema.Text(100), Label: lang.T("Name", "Имя"), Help: onlyYouSeeIt}
	noteField     = schema.Field{Key: "note", Type: schema.Text(500), Label: lang.T("Note", "Примечание"), Help: onlyYouSeeIt}
	telegramField = schema.Field{Key: "telegram_id", Type: schema.Int(math.MinInt64, math.MaxInt64), Label: lang.T("Telegram id", "Telegram id")}
	tariffField   = schema.Field{Key: "tariff", Type: schema.Slug, Label: lang.T("Tariff", "Тариф")}
	groupsField   = schema.Field{
		Key: "groups", Type: offering.GroupsType, Label: lang.T("More server groups", "Дополнительные группы серверов"),
		Help: lang.T("Beside those of the tariff.", "Помимо групп тарифа."),
	}

	monthsField   = schema.Field{Key: "months", Type: schema.Int(1, 120), Label: lang.T("Months", "Месяцев")}
	daysField     = schema.Field{Key: "days", Type: schema.Int(1, 3660), Label: lang.T("Days", "Дней")}
	expiryField   = schema.Field{Key: "expireAt", Type: schema.Time, Label: lang.T("End", "Окончание")}
	neverField    = schema.Field{Key: "neverExpires", Type: schema.Flag, Label: lang.T("Never expires", "Бессрочная")}
	firstUseField = schema.Field{Key: "startsOnFirstUse", Type: schema.Flag, Label: lang.T("Starts at the first connection", "Начинается с первого подключения")}

	devicesField = schema.Field{Key: "deviceLimit", Type: schema.Int(0, subscription.MaxDevices), Label: lang.T("Device limit", "Лимит устройств"), Help: zeroIsNoLimit}
	trafficField = schema.Field{Key: "trafficLimitBytes", Type: schema.Bytes, Label: lang.T("Traffic limit", "Лимит трафика"), Help: zeroIsNoLimit}
	resetField   = schema.Field{Key: "trafficReset", Type: schema.Choice("never", "day", "week", "month", "year"), Label: lang.T("Traffic resets", "Сброс трафика")}
	resetAtField = schema.Field{Key: "trafficResetAt", Type: schema.Time, Label: lang.T("Next reset", "Следующий сброс")}

	onlyYouSeeIt  = lang.T("Only you see it.", "Видно только вам.")
	zeroIsNoLimit = lang.T("0 means no limit.", "0 — без ограничений.")
)

// IssueFields is the table of a request to Issue.
var IssueFields = []schema.Field{
	nameField, tariffField, monthsField, daysField, expiryField, neverField, firstUseField,
	devicesField, trafficField, resetField, resetAtField, groupsField, telegramField, noteField,
}

// EditFields is the table of a request to Edit.
var EditFields = append(slices.Clone(IssueFields), schema.Field{Key: "disabled", Type: schema.Flag, Label: lang.T("Disabled", "Отключена")})

// emptied has what each field that may be emptied then becomes.
var emptied = schema.Values{nameField.Key: "", noteField.Key: "", telegramField.Key: int64(0), groupsField.Key: []any{}}

var cannotBeEmpty = lang.T("cannot be empty", "не может быть пустым")

// ReadEdit checks a request to Edit. Only the name, the note, the Telegram id and the groups may be emptied, and an unknown key is refused.
func ReadEdit(request map[string]any) (schema.Values, error) {
	values, problems := schema.Read(EditFields, request)
	for _, key := range slices.Sorted(maps.Keys(request)) {
		known := slices.ContainsFunc(EditFields, func(f schema.Field) bool { return f.Key == key })
		switch {
		case !known, values[key] != nil:
		case emptied[key] != nil:
			values[key] = emptied[key]
		default:
			problems = append(problems, fault.At(key, cannotBeEmpty))
		}
	}
	return values, fault.Fields(problems...)
}
