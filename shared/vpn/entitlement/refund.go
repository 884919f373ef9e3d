package entitlement

import (
	"slices"
	"time"
)

// RefundWithin is how long a reseller may ask for a charge back.
const RefundWithin = 24 * time.Hour

// replaced is what a renewal has changed besides adding time.
type replaced struct {
	At time.Time `firestore:"at"`
	// Limits are those before the renewal. Gave is what it left in their place.
	Limits Limits `firestore:"limits"`
	Gave   terms  `firestore:"gave"`
	// NewAllowance is set if the renewal has ended the allowance in Limits.
	NewAllowance bool `firestore:"newAllowance,omitempty"`
	// Converted is set if it has converted the paid time, whose Rate was so many kopecks a millisecond. FreeMillis is the free time that it dropped.
	Converted  bool    `firestore:"converted,omitempty"`
	Rate       float64 `firestore:"rate,omitempty"`
	FreeMillis int64   `firestore:"freeMillis,omitempty"`
}

// terms tell whether somebody has changed a limit since a renewal. They leave out bought devices and carried traffic.
type terms struct {
	Tariff    string `firestore:"tariff,omitempty"`
	Devices   int64  `firestore:"devices"`
	Bytes     int64  `firestore:"bytes"`
	Reset     string `firestore:"reset,omitempty"`
	Allowance int64  `firestore:"allowance"`
}

func (l Limits) terms() terms {
	return terms{l.Tariff, max(0, l.DeviceLimit-l.BoughtDevices), l.TrafficLimitBytes - l.CarriedBytes, l.TrafficReset, l.TrafficResets}
}

func (e *Entitlement) remember(now time.Time) *replaced {
	ahead := Entitlement{e.r}
	ahead.r.Grants = slices.Clone(e.r.Grants)
	ahead.restart(now)
	var kopecks, length float64
	for _, g := range ahead.r.Grants {
		if g.Source == Paid {
			kopecks, length = kopecks+g.Kopecks, length+float64(g.Millis)
		}
	}
	return &replaced{At: now.UTC().Truncate(time.Millisecond), Limits: e.r.Limits, Rate: kopecks / max(length, 1)}
}

func (was replaced) changedTariff() bool { return was.Limits.Tariff != was.Gave.Tariff }

// Refund is what was left of a charge.
type Refund struct {
	// Kopecks is the money for that.
	Kopecks int64
	// Unused is set if the customer has had nothing of the charge, so that all of it is owed.
	Unused bool
	// BuiltOn is set if a later renewal keeps the tariff or the traffic that the charge brought.
	BuiltOn bool
}

// RefundSale takes back what is left of a sale. If no later one stands on it, the tariff, the limits and the allowance are as before.
func (e *Entitlement) RefundSale(now time.Time, id string) (refund Refund, found bool) {
	e.settle(now)
	at := slices.IndexFunc(e.r.Grants, func(g Grant) bool { return g.ID == id })
	left, found := e.remove(now, id)
	if !found {
		return refund, false
	}
	e.dropCut(id)
	refund = Refund{Kopecks: int64(left.Kopecks), Unused: !left.Used && (left.Opens || !left.Begun && (at > 0 || e.IsWaiting()))}
	was := left.Was
	if was == nil {
		return refund, true
	}
	for i := at; i < len(e.r.Grants); i++ {
		if next := e.r.Grants[i].Was; next != nil {
			e.r.Grants[i].Was = was.through(*next)
			refund.BuiltOn = was.Converted || was.NewAllowance && was.Gave.Bytes > 0
			if was.NewAllowance {
				e.uncarry(was.Gave.Bytes)
			}
			return refund, true
		}
	}
	hasUsedAllowance := e.restoreLimits(now, *was)
	e.restoreTime(now, *was)
	refund.Unused = refund.Unused && !hasUsedAllowance
	return refund, true
}

// uncarry takes up to so many bytes of the traffic that has been carried over.
func (e *Entitlement) uncarry(bytes int64) {
	bytes = min(bytes, e.r.CarriedBytes)
	e.r.CarriedBytes, e.r.TrafficLimitBytes = e.r.CarriedBytes-bytes, e.r.TrafficLimitBytes-bytes
}

// through joins what a renewal has replaced with what the next one has.
func (was replaced) through(next replaced) *replaced {
	if next.NewAllowance && !was.NewAllowance {
		was.Limits.Upload, was.Limits.Download = 0, 0 // The next has them too.
	}
	if next.NewAllowance {
		was.Limits.Upload, was.Limits.Download = PlusBytes(was.Limits.Upload, next.Limits.Upload), PlusBytes(was.Limits.Download, next.Limits.Download)
	}
	was.At, was.Gave, was.FreeMillis = next.At, next.Gave, was.FreeMillis+next.FreeMillis
	was.NewAllowance, was.Converted = was.NewAllowance || next.NewAllowance, was.Converted || next.Converted
	return &was
}

// restoreLimits undoes a renewal's limits, apart from those that have been changed since.
// It reports whether traffic has been used that only the renewal allowed.
func (e *Entitlement) restoreLimits(now time.Time, was replaced) (hasUsedAllowance bool) {
	r, since, old := &e.r, e.r.Limits, was.Limits
	is := since.terms()
	if is.Tariff != was.Gave.Tariff {
		return was.NewAllowance && e.UsedBytes() > 0
	}
	r.Tariff, r.TariffAt, r.IsTrial = old.Tariff, old.TariffAt, old.IsTrial
	if is.Devices == was.Gave.Devices {
		r.DeviceLimit, r.DevicesByHand, r.BoughtDevices = old.DeviceLimit, old.DevicesByHand, old.BoughtDevices
		e.addDevices(since.BoughtDevices - old.BoughtDevices)
	}
	if is.Bytes == was.Gave.Bytes {
		r.TrafficLimitBytes, r.CarriedBytes, r.TrafficByHand = old.TrafficLimitBytes, old.CarriedBytes, old.TrafficByHand
	}
	if was.NewAllowance && is.Reset == was.Gave.Reset {
		r.TrafficReset, r.TrafficResetAt, r.ResetDay, r.ResetZone = old.TrafficReset, old.TrafficResetAt, old.ResetDay, old.ResetZone
	}
	if was.NewAllowance && is.Allowance == was.Gave.Allowance {
		r.Upload, r.Download = PlusBytes(old.Upload, since.Upload), PlusBytes(old.Download, since.Download)
		e.renumberAllowance(old.TrafficResets)
	}
	isPastOldLimit := was.NewAllowance && old.TrafficLimitBytes > 0 && e.UsedBytes() > old.TrafficLimitBytes
	hasUsedAllowance = since.Upload+since.Download > 0 && (isPastOldLimit || was.changedTariff())
	e.PassResets(now)
	return hasUsedAllowance
}

// renumberAllowance tells the renewal that started an allowance that this goes on as the present one.
func (e *Entitlement) renumberAllowance(number int64) {
	for i, g := range e.r.Grants {
		if g.Was != nil && g.Was.Gave.Allowance == number {
			e.r.Grants[i].Was = new(*g.Was)
			e.r.Grants[i].Was.Gave.Allowance = e.r.TrafficResets
		}
	}
}

// restoreTime undoes a renewal's conversion.
func (e *Entitlement) restoreTime(now time.Time, was replaced) {
	if was.Converted && was.Rate > 0 {
		e.restart(now)
		e.convert(was.Rate)
	}
	if was.FreeMillis > 0 {
		free := Grant{Source: Free, Millis: was.FreeMillis}
		if e.IsWaiting() {
			free.Term.Days = int(free.Millis / day)
		}
		e.add(now, free)
	}
}
