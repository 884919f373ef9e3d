package entitlement

import (
	"slices"
	"time"
)

// setEnd gives settled grants an end that is set outright.
func (e *Entitlement) setEnd(now time.Time, end End) {
	e.forgetGifts()
	e.layOut(now)
	until := map[EndKind]time.Time{Fixed: end.At, Waiting: end.Term.after(now), Never: lastEnd}[end.Kind]
	e.takeCut(max(0, between(e.r.CutStart, now))) // That much would have been spent by now.
	e.rememberCut(later(until, now))
	for _, g := range e.takeCut(between(later(e.r.ExpireAt, now), until)) {
		e.bringBack(now, g)
	}
	if e.r.CutStart = later(until, now).UTC().Truncate(time.Millisecond); len(e.r.Cut) == 0 {
		e.r.Cut, e.r.CutStart = nil, time.Time{}
	}
	e.moveEnd(now, end)
}

// rememberCut notes the paid time that lies beyond an end.
func (e *Entitlement) rememberCut(end time.Time) {
	var cut []Grant
	at := e.r.Start
	for _, g := range e.r.Grants {
		if at = plusMillis(at, g.Millis); at.After(end) && g.Source == Paid {
			g.Used = g.Used || between(end, at) < g.Millis
			cut = append(cut, g.cut(between(end, at)))
		}
	}
	cut = append(cut, e.r.Cut...)
	e.r.Cut = cut[:min(len(cut), maxGrants)]
}

// takeCut takes up to some length from the start of what was cut off.
func (e *Entitlement) takeCut(length int64) (taken []Grant) {
	for r := &e.r; length > 0 && len(r.Cut) > 0; {
		whole := r.Cut[0]
		whole.Used = whole.Used || length < whole.Millis
		part := whole.cut(length)
		if length, r.Cut = length-part.Millis, r.Cut[1:]; part.Millis < whole.Millis {
			r.Cut = slices.Concat([]Grant{whole.cut(whole.Millis - part.Millis)}, r.Cut)
		}
		taken = append(taken, part)
	}
	return taken
}

// bringBack joins time to what is left of its grant, so that a refund finds all of it.
func (e *Entitlement) bringBack(now time.Time, g Grant) {
	at := slices.IndexFunc(e.r.Grants, func(left Grant) bool { return left.ID == g.ID })
	if at < 0 || g.ID == "" {
		e.add(now, g)
		return
	}
	e.r.Grants[at].Millis, e.r.Grants[at].Kopecks = e.r.Grants[at].Millis+g.Millis, e.r.Grants[at].Kopecks+g.Kopecks
	e.follow()
}

// dropCut forgets what was cut off from a grant that has been refunded.
func (e *Entitlement) dropCut(id string) {
	e.r.Cut = slices.DeleteFunc(slices.Clone(e.r.Cut), func(g Grant) bool { return g.ID == id })
}
