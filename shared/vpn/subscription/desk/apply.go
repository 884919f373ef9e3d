package desk

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// edit applies the fields of a request to a subscription, new or not.
type edit struct {
	schema.Values
	provider *provider.Provider
	by       string
	now      time.Time
	// resetZone is the time zone in which the request has given the next reset.
	resetZone *time.Location
}

func (d Desk) edit(values schema.Values, request map[string]any) edit {
	return edit{values, d.Provider, d.By, time.Now(), schema.ZoneOf(request[resetAtField.Key])}
}

func (e edit) apply(s *subscription.Subscription) error {
	for _, f := range Fields {
		if f.set != nil && e.Has(f.Key) {
			f.set(e, f.Key, s)
		}
	}
	IndexName(s)
	if groups := slices.Compact(slices.Sorted(slices.Values(e.Texts(groupsField.Key)))); e.Has(groupsField.Key) && !slices.Equal(groups, s.Groups) {
		s.Log(e.by, groupsField.Key, strings.Join(s.Groups, ", "), strings.Join(groups, ", "))
		s.Groups = groups
	}
	if err := e.setEnd(s); err != nil {
		return err
	}
	return e.setLimits(s)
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
func (e edit) switchesOff(f Field) bool { return e.Has(f.Key) && !e.Flag(f.Key) }

func (e edit) term() entitlement.Term {
	return entitlement.Term{Months: int(e.Int(monthsField.Key)), Days: int(e.Int(daysField.Key))}
}

func (e edit) setEnd(s *subscription.Subscription) error {
	if !s.HasEnd() && entitlement.IsFarOff(e.Time(expiryField.Key)) {
		e.Values = maps.Clone(e.Values)
		delete(e.Values, expiryField.Key) // It is the subscription's own expireAt, sent back.
	}
	term, was := e.term(), s.Entitlement
	hasTerm := term != entitlement.Term{}
	mustWait := e.Flag(firstUseField.Key) || s.IsWaiting() && !e.switchesOff(firstUseField)
	switch {
	case e.endsGiven() > 1:
		return fault.Fields(fault.At(monthsField.Key, needsOneEnd))
	case hasTerm && mustWait:
		s.SetEnd(e.now, entitlement.End{Kind: entitlement.Waiting, Term: term})
	case hasTerm:
		s.EndAfter(e.now, term)
	case e.Flag(firstUseField.Key) && (!s.IsWaiting() || e.endsGiven() > 0):
		return fault.Fields(fault.At(firstUseField.Key, needsATerm))
	case e.Flag(neverField.Key), entitlement.IsFarOff(e.Time(expiryField.Key)):
		s.SetEnd(e.now, entitlement.End{Kind: entitlement.Never})
	case e.Has(expiryField.Key):
		s.SetEnd(e.now, entitlement.End{Kind: entitlement.Fixed, At: e.Time(expiryField.Key).Truncate(time.Millisecond)})
	case s.IsWaiting() && !mustWait:
		s.EndAfter(e.now, s.End().Term)
	case s.NeverExpires() && e.switchesOff(neverField):
		return fault.Fields(fault.At(neverField.Key, needsAnEnd))
	}
	if s.End() == was.End() {
		return nil
	}
	action := map[entitlement.EndKind]string{entitlement.Never: neverField.Key, entitlement.Waiting: firstUseField.Key, entitlement.Fixed: expiryField.Key}
	s.Log(e.by, action[s.End().Kind], was.End().Shown(), s.End().Shown())
	if s.DaysLeft(e.now) > was.DaysLeft(e.now) {
		return offering.Of(e.provider).MaySell()
	}
	return nil
}

var (
	termsInDoubt = lang.T("required until %q is corrected in your settings", "обязательное поле, пока в настройках не исправлено %q")
	neverResets  = lang.T("needs resets by the day, the week or the month", "нужен сброс по дням, неделям или месяцам")
)

// checkTariff returns the tariff that the request asks for, unless a limit that must be copied from it is in doubt.
func (e edit) checkTariff() (entitlement.Tariff, error) {
	t, err := offering.Of(e.provider).TariffAsked(e.Text(tariffField.Key))
	for _, limit := range []string{devicesField.Key, trafficField.Key} {
		if t.StoppedBy != "" && !e.Has(limit) {
			return t.Tariff, fault.Fields(fault.At(limit, termsInDoubt.F(t.StoppedBy)))
		}
	}
	return t.Tariff, err
}

func (e edit) setLimits(s *subscription.Subscription) error {
	was := s.Entitlement
	if e.Has(tariffField.Key) && e.Text(tariffField.Key) != s.TariffID() {
		next, err := e.checkTariff()
		if err != nil {
			return err
		}
		s.SetTariff(e.now, next)
	}
	if e.Has(trafficField.Key) {
		s.SetTrafficLimit(e.Int(trafficField.Key))
	}
	if e.Has(devicesField.Key) {
		s.SetDeviceLimit(e.Int(devicesField.Key))
	}
	if e.Has(resetField.Key) {
		s.SetResetPeriod(e.now, e.Text(resetField.Key), s.CreatedAt)
	}
	s.LogLimits(e.by, was)
	at := e.Time(resetAtField.Key).Truncate(time.Millisecond)
	switch {
	case !e.Has(resetAtField.Key), at.Equal(s.NextReset()) && e.resetZone == time.UTC:
	case s.NextReset().IsZero():
		return fault.Fields(fault.At(resetAtField.Key, neverResets))
	default:
		s.Log(e.by, resetAtField.Key, nil, at)
		s.SetNextReset(e.now, at.In(e.resetZone))
	}
	return nil
}
