package entitlement

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
)

// Sale is a purchase or a renewal.
type Sale struct {
	// ID names its grant, for a refund.
	ID     string
	Tariff Tariff
	Term   Term
	// Kopecks is its price, if IsPriced. A provider may renew without naming one.
	Kopecks  int64
	IsPriced bool
	// ListKopecks is what the provider asks for the term. A sale that names no price converts paid time by that.
	ListKopecks float64
	// KeepsLimits is for a renewal on a tariff that has no limits to give: one that is removed, or that of imported customers.
	KeepsLimits bool
}

func (s Sale) source() Source {
	switch {
	case !s.IsPriced:
		return Unknown
	case s.Kopecks == 0:
		return Free
	default:
		return Paid
	}
}

// These refuse a payment that would give the customer nothing, or would take something away.
var (
	ErrNeverExpires = fault.Say(fault.Conflict, lang.T("the subscription never expires, so there is nothing to renew", "подписка бессрочная, продлевать нечего"))
	ErrPaidTimeLeft = fault.Say(fault.Conflict, lang.T(
		"the subscription has paid time left, which a free tariff would lose; change over once it has ended",
		"у подписки осталось оплаченное время, которое пропало бы на бесплатном тарифе; перейдите на него после её окончания"))
	ErrEndsTooLate = fault.Say(fault.Invalid, lang.T(
		"the subscription would end after the year %d, so it cannot be extended", "подписка закончилась бы после %d года, поэтому продлить её нельзя").F(LastYear))
)

// Sell leaves a working subscription, or changes nothing and says why.
func (e *Entitlement) Sell(now time.Time, s Sale) error {
	if e.NeverExpires() {
		return ErrNeverExpires
	}
	next := *e
	next.settle(now)
	next.PassResets(now)
	was := next.remember(now)
	changesTariff := s.Tariff.ID != e.TariffID()
	if changesTariff && (s.IsPriced || s.ListKopecks > 0) {
		if err := next.changeOver(now, s, was); err != nil {
			return err
		}
	}
	was.NewAllowance = next.renewLimits(now, s, e.HasEnded(now))
	was.Gave, next.r.Cut = next.r.terms(), nil
	next.addTerm(now, Grant{ID: s.ID, Source: s.source(), Term: s.Term, Kopecks: float64(s.Kopecks), Was: was})
	if next.r.ExpireAt.After(lastEnd) || next.IsWaiting() && next.r.Waiting.after(now).After(lastEnd) {
		return ErrEndsTooLate
	}
	*e = next
	return nil
}

// changeOver spends the money that is left at the rate of a sale.
func (e *Entitlement) changeOver(now time.Time, s Sale, was *replaced) error {
	e.restart(now)
	if s.source() == Free {
		if slices.ContainsFunc(e.r.Grants, func(g Grant) bool { return g.Source == Paid }) {
			return ErrPaidTimeLeft
		}
		return nil
	}
	e.r.Grants = slices.DeleteFunc(e.r.Grants, func(g Grant) bool {
		if g.Source == Free {
			was.FreeMillis += g.Millis
		}
		return g.Source == Free
	})
	if len(e.r.Grants) == 0 && !e.IsWaiting() && !e.HasEnded(now) {
		e.clear(now.UTC().Truncate(time.Millisecond))
	}
	was.Converted = true
	e.convert(cmp.Or(float64(s.Kopecks), s.ListKopecks) / s.Term.meanLength())
	return nil
}

// convert gives each paid grant the length that its money buys at a rate, in kopecks a millisecond.
func (e *Entitlement) convert(rate float64) {
	const tooLong = 1 << 50 // Sell refuses an end that is this far off.
	for i, g := range e.r.Grants {
		if g.Source == Paid {
			e.r.Grants[i].Millis, e.r.Grants[i].Term = int64(min(g.Kopecks/rate, tooLong)), Term{}
		}
	}
	if e.roundWaiting(); len(e.r.Grants) > 0 {
		e.follow()
	}
}

// roundWaiting shows exact grants that wait as whole days. The first byte gives them their fractions back.
func (e *Entitlement) roundWaiting() {
	var fraction int64
	for i, g := range e.r.Grants {
		if e.IsWaiting() && g.isExact() {
			length := min(g.Millis, longestWaitingDays*day)
			e.r.Grants[i].Millis, e.r.Grants[i].Term.Days, fraction = length, int((length+fraction)/day), (length+fraction)%day
		}
	}
}

// renewLimits gives a subscription the limits and the allowance that a sale brings, and reports whether that allowance is new.
func (e *Entitlement) renewLimits(now time.Time, s Sale, hasEnded bool) (newAllowance bool) {
	r, t := &e.r, s.Tariff
	changesTariff, left := t.ID != e.TariffID(), e.bytesLeft()
	newAllowance = hasEnded || changesTariff || e.IsUsedUp() || r.IsTrial || r.TrafficReset == ""
	if r.IsTrial = false; newAllowance {
		r.TrafficLimitBytes, r.CarriedBytes = r.TrafficLimitBytes-r.CarriedBytes, 0
	}
	switch {
	case s.KeepsLimits:
	case hasEnded, changesTariff:
		e.SetTariff(now, t)
	default:
		e.raiseLimits(t)
	}
	if !newAllowance {
		return false
	}
	e.ResetTraffic()
	e.countResetsFrom(now)
	switch {
	case hasEnded, r.TrafficLimitBytes == 0:
	case t.CarryTraffic && r.TrafficReset == "":
		r.CarriedBytes = min(left, math.MaxInt64-r.TrafficLimitBytes)
	case !changesTariff:
		r.CarriedBytes = max(0, left-r.TrafficLimitBytes) // Traffic that was carried earlier is not lost.
	}
	r.TrafficLimitBytes += r.CarriedBytes
	return true
}

// raiseLimits gives a running subscription whatever its tariff has come to offer beyond its own limits.
func (e *Entitlement) raiseLimits(t Tariff) {
	r := &e.r
	higher := func(own, offered int64) int64 {
		if own == 0 || offered == 0 {
			return 0
		}
		return max(own, offered)
	}
	if !r.DevicesByHand {
		r.DeviceLimit = higher(r.DeviceLimit, e.DevicesOn(t))
	}
	// Allowances of different periods cannot be compared.
	if !r.TrafficByHand && (t.TrafficLimitBytes == 0 || cmp.Or(t.TrafficReset, neverResets) == e.ResetPeriod()) {
		if r.TrafficLimitBytes = higher(r.TrafficLimitBytes, t.TrafficLimitBytes); r.TrafficLimitBytes == 0 {
			r.CarriedBytes = 0
		}
	}
}

// StartTrial gives a new subscription its free days.
func (e *Entitlement) StartTrial(now time.Time, days int) {
	e.settle(now)
	e.addTerm(now, Grant{Source: Trial, Term: Term{Days: days}})
	e.r.IsTrial = true
}
