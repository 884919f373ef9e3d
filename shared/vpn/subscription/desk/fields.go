package desk

import (
	"math"
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// Field is one field of a subscription. The API's requests and replies, the panel's form, the command's flags and the CSV all follow from it.
type Field struct {
	schema.Field
	// Flag and Usage are the command's.
	Flag, Usage string
	// get returns the value, or nil if there is none. A field that only requests have has no get.
	get func(*subscription.Subscription) any
	// set applies a value that a request gives. Fields that depend on each other have none, and are applied together; see edit.apply.
	set func(e edit, key string, s *subscription.Subscription)
	// empty is what the field becomes if it is emptied. With nil, it cannot be.
	empty any
	// inEditOnly is set for a field that a new subscription cannot be given.
	inEditOnly bool
}

type sub = subscription.Subscription

func field(key string, t schema.Type, en, ru, flag, usage string) Field {
	return Field{Field: schema.Labelled(key, t, en, ru), Flag: flag, Usage: usage}
}

func (f Field) helped(help lang.Text) Field {
	f.Help = help
	return f
}

func (f Field) shown(get func(*sub) any) Field {
	f.get = get
	return f
}

func (f Field) emptiedTo(empty any) Field {
	f.empty = empty
	return f
}

func (f Field) ofEdit() Field {
	f.inEditOnly = true
	return f
}

// kept makes a field of one that the subscription simply stores. The history has its values, unless it can be long.
func kept[T comparable](f Field, in func(*sub) *T) Field {
	const longestLogged = 256
	f.get = func(s *sub) any { return *in(s) }
	f.set = func(e edit, key string, s *sub) {
		value, _ := e.Values[key].(T)
		switch was := *in(s); {
		case value == was:
		case f.Type.Kind == schema.KindText && f.Type.Max > longestLogged:
			s.Log(e.by, key, nil, nil)
		default:
			s.Log(e.by, key, was, value)
		}
		*in(s) = value
	}
	return f
}

var (
	onlyYouSeeIt  = lang.T("Only you see it.", "Видно только вам.")
	zeroIsNoLimit = lang.T("0 means no limit.", "0 — без ограничений.")

	nameField = kept(field("name", schema.Text(100), "Name", "Имя", "name", "what to call it; only the provider sees that"),
		func(s *sub) *string { return &s.Name }).helped(onlyYouSeeIt).emptiedTo("")
	tariffField = field("tariff", schema.Slug, "Tariff", "Тариф", "tariff", "its tariff, whose limits it gets unless others are given").
			shown(func(s *sub) any { return s.TariffID() })
	monthsField = field("months", schema.Int(1, 120), "Months", "Месяцев", "months", "how many months it runs from now")
	daysField   = field("days", schema.Int(1, 3660), "Days", "Дней", "days", "how many days it runs from now")
	expiryField = field("expireAt", schema.Time, "End", "Окончание", "expire-at", "when it ends, as 2027-01-31 or '2027-01-31 18:00 MSK'").
			shown(func(s *sub) any { return s.ExpireAt() })
	neverField = field("neverExpires", schema.Flag, "Never expires", "Бессрочная", "never-expires", "it has no end").
			shown(func(s *sub) any { return s.NeverExpires() })
	firstUseField = field("startsOnFirstUse", schema.Flag, "Starts at the first connection", "Начинается с первого подключения",
		"starts-on-first-use", "the months or days count from its first byte").shown(func(s *sub) any { return s.IsWaiting() })
	devicesField = field("deviceLimit", schema.Int(0, entitlement.MaxDevices), "Device limit", "Лимит устройств", "devices", "its device limit; 0 is unlimited").
			shown(func(s *sub) any { return s.DeviceLimit() }).helped(zeroIsNoLimit)
	trafficField = field("trafficLimitBytes", schema.Bytes, "Traffic limit", "Лимит трафика", "traffic", "its traffic limit, as '100 GB'; 0 is unlimited").
			shown(func(s *sub) any { return s.TrafficLimit() }).helped(zeroIsNoLimit)
	resetField = field("trafficReset", schema.Choice("never", "day", "week", "month", "year"), "Traffic resets", "Сброс трафика",
		"traffic-reset", "when its traffic comes back: never, day, week or month").shown(func(s *sub) any { return s.ResetPeriod() })
	resetAtField = field("trafficResetAt", schema.Time, "Next reset", "Следующий сброс", "traffic-reset-at", "the time of its next reset").shown(nextReset).
			helped(lang.T("A change of the period sets it anew.", "При смене периода сброса назначается заново."))
	groupsField = field("groups", offering.GroupsType, "More server groups", "Дополнительные группы серверов",
		"groups", "server groups beside the tariff's, with commas between them").
		shown(func(s *sub) any { return append([]string{}, s.Groups...) }).helped(lang.T("Beside those of the tariff.", "Помимо групп тарифа.")).emptiedTo([]any{})
	telegramField = kept(field("telegram_id", schema.Int(math.MinInt64, math.MaxInt64), "Telegram id", "Telegram id", "telegram-id", "the customer's Telegram id"),
		func(s *sub) *int64 { return &s.Owner.TelegramID }).emptiedTo(int64(0))
	resellerField = kept(field("reseller", schema.Text(100), "Reseller", "Реселлер", "reseller", "the reseller that renews it from now on; empty takes it back"),
		func(s *sub) *string { return &s.Owner.ResellerID }).emptiedTo("").ofEdit()
	clientKeyField = kept(field("client_key", schema.Exact(256), "Client key", "Ключ клиента", "client-key", "the key by which the reseller's bot knows the customer"),
		func(s *sub) *string { return &s.Owner.ClientKey }).emptiedTo("").ofEdit()
)

// Fields is the table of a subscription.
var Fields = []Field{
	nameField, tariffField, monthsField, daysField, expiryField, neverField, firstUseField,
	devicesField, trafficField, resetField, resetAtField, groupsField, telegramField,
	kept(field("note", schema.Text(500), "Note", "Примечание", "note", "a note that only the provider sees"),
		func(s *sub) *string { return &s.Note }).helped(onlyYouSeeIt).emptiedTo(""),
	kept(field("disabled", schema.Flag, "Disabled", "Отключена", "disabled", "stop serving it"), func(s *sub) *bool { return &s.Disabled }).ofEdit(),
	resellerField, clientKeyField,
}

func nextReset(s *sub) any {
	if s.NextReset().IsZero() {
		return nil
	}
	return s.NextReset()
}

// FieldsOfIssue returns those that a new subscription can be given.
func FieldsOfIssue() []Field {
	return slices.DeleteFunc(slices.Clone(Fields), func(f Field) bool { return f.inEditOnly })
}

// Table returns the table of a request that has some fields.
func Table(fields ...Field) (table []schema.Field) {
	for _, f := range fields {
		table = append(table, f.Field)
	}
	return table
}

// valuesOf returns each field's value by its key.
func valuesOf(s *subscription.Subscription) map[string]any {
	values := make(map[string]any, len(Fields))
	for _, f := range Fields {
		if f.get != nil {
			values[f.Key] = f.get(s)
		}
	}
	return values
}

// ShortenKey is the field of an edit that agrees to cut a subscription's time short. If it is left out,
// that is refused only for months and days, which can be mistaken for an addition.
const ShortenKey = "shorten"

var cannotBeEmpty = lang.T("cannot be empty", "не может быть пустым")

// readEdit checks a request to Edit. An unknown key is refused.
func readEdit(request map[string]any) (schema.Values, error) {
	values, problems := schema.Read(append(Table(Fields...), schema.Field{Key: ShortenKey, Type: schema.Flag}), request)
	for _, f := range Fields {
		if _, given := request[f.Key]; !given || values[f.Key] != nil {
			continue
		}
		if values[f.Key] = f.empty; f.empty == nil {
			problems = append(problems, fault.At(f.Key, cannotBeEmpty))
		}
	}
	return values, fault.Fields(problems...)
}
