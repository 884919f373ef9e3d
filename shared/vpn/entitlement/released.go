package entitlement

import (
	"slices"
	"time"
)

// Past is what an earlier format's subscription tells of its time.
type Past struct {
	// MonthlyKopecks is what a month cost at its last sale, or 0.
	MonthlyKopecks int64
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
	sold.ID, sold.Begun, sold.Opens = Released, e.HasEnd(), false
	switch {
	case r.IsTrial:
		sold.Source = Trial
	case past.MonthlyKopecks > 0:
		sold.Source, sold.Kopecks = Paid, float64(past.MonthlyKopecks)*float64(sold.Millis)/meanMonth
	}
	r.Grants, r.Replaced, r.Before, r.ExpireAt = append([]Grant{sold}, gifts...), past.Replaced, r.Start, end
}
