package entitlement

import (
	"slices"
	"time"
)

// RefundWithin is how long a reseller may ask for a charge back.
const RefundWithin = 24 * time.Hour

// replaced is what a renewal has changed besides adding time.
type replaced struct {
	At     time.Time `firestore:"at"`
	Limits Limits    `firestore:"limits"`
	// NewAllowance is set if the renewal has ended the allowance in Limits.
	NewAllowance bool `firestore:"newAllowance,omitempty"`
	// Rate is what the paid time was worth, in kopecks a millisecond. FreeMillis is the free time that was dropped.
	Rate       float64 `firestore:"rate,omitempty"`
	FreeMillis int64   `firestore:"freeMillis,omitempty"`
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

// forgetRenewals comes with a provider's edit, which no refund should undo.
func (e *Entitlement) forgetRenewals() {
	e.r.Grants = slices.Clone(e.r.Grants)
	for i := range e.r.Grants {
		e.r.Grants[i].Was = nil
	}
}

// Refund is what was left of a charge.
type Refund struct {
	// Kopecks is the money for that.
	Kopecks int64
	// Unused is set if the customer has had nothing of the charge, so that all of it is owed.
	Unused bool
}

// RefundSale takes back what is left of a sale. If no later one stands on it, the tariff, the limits and the allowance are as before.
func (e *Entitlement) RefundSale(now time.Time, id string) (refund Refund, found bool) {
	e.settle(now)
	at := slices.IndexFunc(e.r.Grants, func(g Grant) bool { return g.ID == id })
	left, found := e.remove(now, id)
	if !found {
		return refund, false
	}
	refund = Refund{Kopecks: int64(left.Kopecks), Unused: !left.Used && (left.Opens || !left.Begun && (at > 0 || e.IsWaiting()))}
	if left.Was == nil {
		return refund, true
	}
	for i := at; i < len(e.r.Grants); i++ {
		if next := e.r.Grants[i].Was; next != nil {
			e.r.Grants[i].Was = left.Was.through(*next)
			return refund, true
		}
	}
	hasUsedAllowance := e.restore(now, *left.Was)
	refund.Unused = refund.Unused && !hasUsedAllowance
	return refund, true
}

// through joins what a renewal has replaced with what the next one has.
func (was replaced) through(next replaced) *replaced {
	if next.NewAllowance && !was.NewAllowance {
		was.Limits.Upload, was.Limits.Download = 0, 0 // The next has them too.
	}
	if next.NewAllowance {
		was.Limits.Upload, was.Limits.Download = PlusBytes(was.Limits.Upload, next.Limits.Upload), PlusBytes(was.Limits.Download, next.Limits.Download)
	}
	was.At, was.NewAllowance, was.FreeMillis = next.At, was.NewAllowance || next.NewAllowance, was.FreeMillis+next.FreeMillis
	return &was
}

// restore undoes a renewal's other changes, and reports whether traffic has been used that only the renewal allowed.
func (e *Entitlement) restore(now time.Time, was replaced) (hasUsedAllowance bool) {
	r, since := &e.r, e.r.Limits
	r.Limits, r.TrafficResets = was.Limits, since.TrafficResets
	e.addDevices(since.BoughtDevices - was.Limits.BoughtDevices)
	if was.NewAllowance {
		r.Upload, r.Download = PlusBytes(r.Upload, since.Upload), PlusBytes(r.Download, since.Download)
	} else {
		r.Upload, r.Download, r.TrafficResetAt = since.Upload, since.Download, since.TrafficResetAt
	}
	hasUsedAllowance = since.Upload+since.Download > 0 && r.TrafficLimitBytes > 0 && e.UsedBytes() > r.TrafficLimitBytes
	e.PassResets(now)
	if r.Tariff != since.Tariff && was.Rate > 0 {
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
	return hasUsedAllowance
}

// Released is the id of the one grant that has all the time which was sold up to format 3.
const Released = "released"

// RefundReleased is RefundSale for a sale that has no grant of its own. laterMonths were sold after it in the same way, and are spent after it.
func (e *Entitlement) RefundReleased(now time.Time, kopecks int64, months, laterMonths int) (refund Refund, found bool) {
	e.settle(now)
	e.restart(now)
	r := &e.r
	at := slices.IndexFunc(r.Grants, func(g Grant) bool { return g.ID == Released })
	if at < 0 {
		return refund, false
	}
	g, whole := r.Grants[at], Term{Months: months}.meanLength()
	left := min(float64(g.Millis)-Term{Months: laterMonths}.meanLength(), whole)
	if left <= 0 {
		return refund, false
	}
	if r.Grants[at] = g.cut(g.Millis - int64(left)); e.IsWaiting() {
		r.Grants[at].Term = Term{Days: int(r.Grants[at].Millis / day)}
	}
	e.follow()
	return Refund{Kopecks: int64(float64(kopecks) * left / whole), Unused: left == whole}, true
}
