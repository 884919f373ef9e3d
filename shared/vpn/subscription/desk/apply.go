package desk

import (
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// edit applies the fields of a request to a subscription, new or not.
type edit struct {
	schema.Values
	provider *provider.Provider
	record   note
	now      time.Time
}

func (e edit) apply(s *subscription.Subscription) error {
	for _, step := range []func(*subscription.Subscription) error{e.setNames, e.setEnd, e.setLimits} {
		if err := step(s); err != nil {
			return err
		}
	}
	return nil
}

func set[T comparable](e edit, key string, field *T) {
	if value, given := e.Values[key].(T); given && value != *field {
		e.record(key, *field, value)
		*field = value
	}
}

var resellersClient = lang.T("this is a reseller's client, which finds it by its Telegram id", "это клиент реселлера, и тот находит подписку по Telegram id")

func (e edit) setNames(s *subscription.Subscription) error {
	if e.Has(telegramField.Key) && s.Owner.ResellerID != "" && e.Int(telegramField.Key) != s.Owner.TelegramID {
		return fault.Fields(fault.At(telegramField.Key, resellersClient))
	}
	set(e, telegramField.Key, &s.Owner.TelegramID)
	set(e, nameField.Key, &s.Name)
	IndexName(s)
	if text := e.Text(noteField.Key); e.Has(noteField.Key) && text != s.Note {
		s.Note = text
		e.record(noteField.Key, nil, nil) // Twenty old notes would make the history large.
	}
	return nil
}

var (
	needsOneEnd = lang.T("give one, and only one, of the months, the days, the end and never expiring", "укажите что-то одно: месяцы, дни, дату окончания или бессрочность")
	needsATerm  = lang.T("needs the months or the days", "нужно указать число месяцев или дней")
	needsAnEnd  = lang.T("give the months, the days or the end with it", "укажите вместе с этим месяцы, дни или дату окончания")
)

// endsGiven counts the fields of the request that each say when the subscription ends.
func (e edit) endsGiven() (n int) {
	for _, given := range []bool{e.Has(monthsField.Key), e.Has(daysField.Key), e.Has(expiryField.Key), e.Flag(neverField.Key)} {
		if given {
			n++
		}
	}
	return n
}

// switchesOff reports whether the request gives a flag as false.
func (e edit) switchesOff(f schema.Field) bool { return e.Has(f.Key) && !e.Flag(f.Key) }

func (e edit) setEnd(s *subscription.Subscription) error {
	term := subscription.Term{Months: int(e.Int(monthsField.Key)), Days: int(e.Int(daysField.Key))}
	hasTerm, before := term != subscription.Term{}, *s
	mustWait := e.Flag(firstUseField.Key) || s.Waiting != nil && !e.switchesOff(firstUseField)
	switch {
	case e.endsGiven() > 1:
		return fault.Fields(fault.At(monthsField.Key, needsOneEnd))
	case hasTerm && mustWait:
		s.WaitForFirstUse(term)
	case hasTerm:
		s.EndAfter(e.now, term)
	case e.Flag(firstUseField.Key) && (s.Waiting == nil || e.endsGiven() > 0):
		return fault.Fields(fault.At(firstUseField.Key, needsATerm))
	case e.Has(expiryField.Key):
		s.EndAt(e.Time(expiryField.Key))
	case e.Flag(neverField.Key):
		s.EndNever()
	case s.Waiting != nil && !mustWait:
		s.EndAfter(e.now, *s.Waiting)
	case s.NeverExpires() && e.switchesOff(neverField):
		return fault.Fields(fault.At(neverField.Key, needsAnEnd))
	}
	return e.recordEnd(&before, s)
}

func (e edit) recordEnd(before, s *subscription.Subscription) error {
	switch {
	case s.Waiting != nil && (before.Waiting == nil || *before.Waiting != *s.Waiting):
		e.record(firstUseField.Key, nil, nil)
		return offering.Of(e.provider).MaySell()
	case s.NeverExpires() && !before.NeverExpires():
		e.record(neverField.Key, nil, nil)
		return offering.Of(e.provider).MaySell()
	case !s.ExpireAt.Equal(before.ExpireAt):
		e.record(expiryField.Key, before.ExpireAt.UTC(), s.ExpireAt)
	}
	// The far date of a term that waits is no time that has been sold.
	if s.ExpireAt.After(before.ExpireAt) || before.Waiting != nil && e.endsGiven() > 0 {
		return offering.Of(e.provider).MaySell()
	}
	return nil
}

var (
	termsInDoubt = lang.T("required until %q is corrected in your settings", "обязательное поле, пока в настройках не исправлено %q")
	neverResets  = lang.T("needs resets by the day, the week or the month", "нужен сброс по дням, неделям или месяцам")
)

// checkTariff returns the tariff that the request asks for, unless a limit that must be copied from it is in doubt.
func (e edit) checkTariff() (offering.Tariff, error) {
	t, err := offering.Of(e.provider).TariffAsked(e.Text(tariffField.Key))
	for _, limit := range []string{devicesField.Key, trafficField.Key} {
		if t.StoppedBy != "" && !e.Has(limit) {
			return t, fault.Fields(fault.At(limit, termsInDoubt.F(t.StoppedBy)))
		}
	}
	return t, err
}

func (e edit) setLimits(s *subscription.Subscription) error {
	if e.Has(tariffField.Key) && e.Text(tariffField.Key) != s.TariffID() {
		next, err := e.checkTariff()
		if err != nil {
			return err
		}
		e.record(tariffField.Key, s.TariffID(), next.ID)
		old, _ := offering.Of(e.provider).Tariff(s.Tariff)
		s.ChangeTariff(old, next, e.now)
	}
	if groups := slices.Compact(slices.Sorted(slices.Values(e.Texts(groupsField.Key)))); e.Has(groupsField.Key) && !slices.Equal(groups, s.Groups) {
		e.record(groupsField.Key, strings.Join(s.Groups, ", "), strings.Join(groups, ", "))
		s.Groups = groups
	}
	set(e, "disabled", &s.Disabled)
	set(e, trafficField.Key, &s.TrafficLimitBytes)
	set(e, devicesField.Key, &s.DeviceLimit)
	if excess := s.DropExcessDevices(); excess > 0 {
		e.record(history.DevicesFreed, nil, int64(excess))
	}
	return e.setResets(s)
}

func (e edit) setResets(s *subscription.Subscription) error {
	if period := e.Text(resetField.Key); period != "" && period != s.ResetPeriod() {
		e.record(history.ResetPeriod, s.ResetPeriod(), period)
		s.ResetEvery(period, s.CreatedAt, e.now)
	}
	at := e.Time(resetAtField.Key).Truncate(time.Millisecond)
	switch {
	case !e.Has(resetAtField.Key), at.Equal(s.TrafficResetAt):
	case s.TrafficReset == "":
		return fault.Fields(fault.At(resetAtField.Key, neverResets))
	default:
		e.record(resetAtField.Key, nil, at)
		s.ResetNextAt(at, e.now)
	}
	return nil
}
