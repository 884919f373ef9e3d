package entitlement

import (
	"slices"
	"time"
)

// Backup is a customer's entitlement as a backup of another panel has it.
type Backup struct {
	End                            End
	DeviceLimit, TrafficLimitBytes int64
	Upload, Download               int64
	// Reset is empty for never. ResetsAt is the next one.
	Reset    string
	ResetsAt time.Time
}

// Import applies what has changed in a panel between two backups, and keeps what has been changed in Signpost.
// allowance is the subscription's Allowance at the earlier import.
func (e *Entitlement) Import(now time.Time, was, is Backup, allowance int64) {
	r := &e.r
	e.settle(now)
	e.importEnd(now, was.End, is.End)
	if r.DeviceLimit == was.DeviceLimit {
		e.SetDeviceLimit(is.DeviceLimit)
	}
	if r.TrafficLimitBytes == was.TrafficLimitBytes {
		e.SetTrafficLimit(is.TrafficLimitBytes)
	}
	// If the panel has had a reset, what it had counted before is given back, unless the subscription's own reset has done that.
	if panelWasReset := is.Upload+is.Download < was.Upload+was.Download; panelWasReset && r.TrafficResets != allowance {
		was.Upload, was.Download = 0, 0
	}
	r.Upload, r.Download = max(0, r.Upload+is.Upload-was.Upload), max(0, r.Download+is.Download-was.Download)
	if r.TrafficReset == was.Reset && (is.Reset != was.Reset || !is.ResetsAt.Equal(was.ResetsAt)) {
		r.TrafficReset, r.TrafficResetAt, r.ResetDay, r.ResetZone = is.Reset, is.ResetsAt, 0, ""
	}
}

// StillEnds reports whether the subscription has a given end, but for added days.
func (e *Entitlement) StillEnds(now time.Time, end End) bool {
	own := *e
	if own.settle(now); own.End() == end || !own.HasEnd() || end.Kind != Fixed {
		return own.End() == end
	}
	at := own.ExpireAt()
	for _, g := range own.r.Grants {
		if g.Source == Given && g.ID != "" {
			at = plusMillis(at, -g.Millis)
		}
	}
	return at.Equal(end.At)
}

// importEnd keeps both, where time has been sold in the panel and in Signpost.
func (e *Entitlement) importEnd(now time.Time, was, is End) {
	own := later(e.ExpireAt(), now)
	switch {
	case was == is:
	case is.Kind == Never:
		e.SetEnd(now, is)
	case e.End() == was:
		e.moveEnd(now, is)
	case is.Kind == Fixed && e.StillEnds(now, was):
		e.restart(now)
		gifts := slices.DeleteFunc(slices.Clone(e.r.Grants), func(g Grant) bool { return g.Source != Given })
		e.r.Grants = slices.DeleteFunc(e.r.Grants, func(g Grant) bool { return g.Source == Given })
		if e.follow(); was.At.After(now) {
			is.At = plusMillis(is.At, between(was.At, e.ExpireAt())) // Added days may have been spent ahead of the panel's.
		}
		e.moveEnd(now, is)
		for _, g := range gifts {
			e.add(now, g)
		}
	case !e.HasEnd():
	case is.Kind == Waiting:
		e.moveEndTo(now, is.Term.after(own))
	case was.Kind != Fixed:
		e.moveEndTo(now, later(e.ExpireAt(), is.At)) // One term has started in both.
	default:
		if sold := between(later(was.At, now), is.At); sold > 0 {
			e.moveEndTo(now, plusMillis(own, sold))
		}
	}
}
