package entitlement

import (
	"slices"
	"time"
)

// setEnd gives settled grants an end that is set outright.
func (e *Entitlement) setEnd(now time.Time, end End) {
	e.forgetGifts()
	if end.Kind == Fixed && e.HasEnd() {
		e.rememberCut(later(end.At, now))
		e.bringBackCut(now, end.At)
	}
	e.moveEnd(now, end)
}

// rememberCut notes the time that lies beyond an end.
func (e *Entitlement) rememberCut(end time.Time) {
	var cut []Grant
	at := e.r.Start
	for _, g := range e.r.Grants {
		if at = plusMillis(at, g.Millis); at.After(end) {
			g.Used, g.Was = true, nil
			cut = append(cut, g.cut(between(end, at)))
		}
	}
	cut = append(cut, e.r.Cut...)
	e.r.Cut = cut[:min(len(cut), maxGrants)]
}

// bringBackCut fills the time up to an end with what was cut off.
func (e *Entitlement) bringBackCut(now, end time.Time) {
	r := &e.r
	for room := between(later(r.ExpireAt, now), end); room > 0 && len(r.Cut) > 0; {
		whole := r.Cut[0]
		back := whole.cut(room)
		if room, r.Cut = room-back.Millis, r.Cut[1:]; back.Millis < whole.Millis {
			r.Cut = slices.Concat([]Grant{whole.cut(whole.Millis - back.Millis)}, r.Cut)
		}
		if last := len(r.Grants) - 1; last >= 0 && r.Grants[last].ID == back.ID && r.Grants[last].Source == back.Source {
			r.Grants[last].Millis, r.Grants[last].Kopecks = r.Grants[last].Millis+back.Millis, r.Grants[last].Kopecks+back.Kopecks
			e.follow()
		} else {
			e.add(now, back)
		}
	}
}
