package entitlement

import (
	"slices"
	"time"
)

// Past is what an earlier format's subscription tells of its time.
type Past struct {
	// MonthlyKopecks is what a month cost at its last sale, or 0.
	MonthlyKopecks int64
	// IsFree is set if its last sale was on a free tariff.
	IsFree bool
	// PaidUntil is set if the end has been moved by hand since the last sale. No time after it was paid for.
	PaidUntil time.Time
	// Gifts are the days that were added and can be taken back, the oldest first. Replaced are the ids of those that cannot.
	Gifts    []Gift
	Replaced []string
}

// Gift is added days.
type Gift struct {
	ID   string
	Days int
}

// Itemize turns time that has no grants yet into grants, and leaves the end as it is. Gifts come last, so that all of each is taken back.
func (e *Entitlement) Itemize(now time.Time, past Past) {
	r := &e.r
	if len(r.Grants) > 0 || e.NeverExpires() || e.HasEnded(now) {
		return
	}
	end := r.ExpireAt
	e.settle(now)
	sold, gifts := r.Grants[0], []Grant{}
	for _, gift := range slices.Backward(past.Gifts) {
		g := Grant{ID: gift.ID, Source: Given, Millis: min(int64(gift.Days)*day, sold.Millis)}
		if e.HasEnd() && g.Millis > 0 {
			sold.Millis, gifts = sold.Millis-g.Millis, slices.Insert(gifts, 0, g)
		}
	}
	if unpaid := sold.Millis - max(0, between(r.Start, past.PaidUntil)); !past.PaidUntil.IsZero() && e.HasEnd() && unpaid > 0 {
		sold.Millis, gifts = sold.Millis-unpaid, slices.Insert(gifts, 0, Grant{Source: Unknown, Millis: unpaid})
	}
	sold.ID, sold.Begun, sold.Opens = Released, e.HasEnd(), false
	switch {
	case r.IsTrial:
		sold.Source = Trial
	case past.IsFree:
		sold.Source = Free
	case past.MonthlyKopecks > 0:
		sold.Source, sold.Rate = Paid, float64(past.MonthlyKopecks)/meanMonth
		sold.Kopecks = sold.Rate * float64(sold.Millis)
	}
	r.Grants, r.Replaced, r.Before, r.ExpireAt = append([]Grant{sold}, gifts...), past.Replaced, r.Start, end
}

// Released is the id of the one grant that has all the time which was sold up to format 3.
const Released = "released"

// Charge is a sale that has no grant of its own. The later ones were made in the same way, and are spent after it.
type Charge struct {
	At                    time.Time
	Kopecks, LaterKopecks int64
	Months, LaterMonths   int
	// WasConverted is set if a later one has changed the tariff.
	IsPurchase, WasConverted bool
}

// RefundReleased is RefundSale for such a charge.
func (e *Entitlement) RefundReleased(now time.Time, c Charge) (refund Refund, found bool) {
	e.settle(now)
	e.restart(now)
	r := &e.r
	at := slices.IndexFunc(r.Grants, func(g Grant) bool { return g.ID == Released })
	if at < 0 {
		return refund, false
	}
	g := r.Grants[at]
	asSold := float64(g.Millis)
	if g.Rate > 0 {
		asSold = g.Kopecks / g.Rate // It may have been converted since.
	}
	ends := Term{Months: c.Months}.after(c.At)
	whole, afterIt := float64(between(c.At, ends)), float64(between(ends, Term{Months: c.LaterMonths}.after(ends)))
	if c.WasConverted && g.Rate > 0 {
		whole, afterIt = float64(c.Kopecks)/g.Rate, float64(c.LaterKopecks)/g.Rate
	}
	left := min(asSold-afterIt, whole)
	if left <= 0 {
		return refund, false
	}
	if r.Grants[at] = g.cut(int64(float64(g.Millis) * (1 - left/asSold))); e.IsWaiting() {
		r.Grants[at].Term = Term{Days: int(r.Grants[at].Millis / day)}
	}
	e.follow()
	e.dropCut(Released)
	hasLater := slices.ContainsFunc(r.Grants, func(g Grant) bool { return g.Was != nil })
	return Refund{
		Kopecks: int64(float64(c.Kopecks) * left / whole), Unused: e.UsedBytes() == 0 && !hasLater && (left == whole || c.IsPurchase),
		BuiltOn: hasLater,
	}, true
}
