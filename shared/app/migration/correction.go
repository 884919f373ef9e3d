package migration

import (
	"slices"
	"time"
)

// Leg is one target that an entry has had. If A→B is corrected to A→C, the leg
// A→B ends, and those whom it led to B go on to C. B's own users stay.
type Leg struct {
	From string `firestore:"from"`
	To   string `firestore:"to"`
	// Percent is the largest share that it took.
	Percent int64 `firestore:"percent"`
	// Until is zero for the entry's latest target.
	Since time.Time `firestore:"since"`
	Until time.Time `firestore:"until,omitempty"`
	// HadLinks is set if new subscription links followed it.
	HadLinks bool `firestore:"hadLinks,omitempty"`
}

// legs returns the legs of the plan that follows. An entry's legs go when it is withdrawn.
func (s Succession) legs(next Plan, now time.Time) []Leg {
	legs := slices.Clone(s.Current.Legs)
	find := func(r Route) int {
		return slices.IndexFunc(legs, func(l Leg) bool { return l.From == r.From && l.To == r.To })
	}
	for _, r := range slices.Concat(s.Current.Routes, next.Routes) {
		if find(r) < 0 {
			legs = append(legs, Leg{From: r.From, To: r.To, Percent: r.Percent, Since: now})
		}
	}
	entries := next.Sources()
	legs = slices.DeleteFunc(legs, func(l Leg) bool { return !slices.Contains(entries, l.From) || !s.Held.Has(l.To) })
	for i := range legs {
		leg := &legs[i]
		switch r := next.route(leg.From); {
		case r == nil: // The entry is paused.
		case r.To == leg.To:
			leg.Until, leg.Percent = time.Time{}, max(leg.Percent, r.Percent)
			leg.HadLinks = leg.HadLinks || slices.Contains(next.way(s.Home), leg.From)
		case leg.Until.IsZero():
			leg.Until = now
		}
	}
	return legs
}

// way returns a domain, and then each that the routes lead on to for anybody.
func (p Plan) way(from string) []string {
	names := []string{from}
	for r := p.route(from); r != nil && !slices.Contains(names, r.To); r = p.route(r.To) {
		names = append(names, r.To)
	}
	return names
}

// Correction is an ended leg whose users must go on to its entry's new target.
type Correction struct {
	Leg
	// Origins are the domains that those users can have come from.
	Origins []string
}

// Corrections returns the corrected targets whose users must still go on.
func (p Plan) Corrections() (corrections []Correction) {
	for _, leg := range p.Legs {
		r := p.route(leg.From)
		switch {
		case r == nil, slices.Contains(p.way(leg.From), leg.To):
		case r.Percent < leg.Percent: // The new target is being tried on fewer.
		case p.Leaves(leg.To), slices.Contains(p.Frozen, leg.To): // The domain's own entry decides.
		default:
			corrections = append(corrections, Correction{Leg: leg, Origins: p.origins(leg)})
		}
	}
	return corrections
}

// origins are the domains whose way passes through a leg's entry, and that entry's other targets.
func (p Plan) origins(leg Leg) (names []string) {
	for _, other := range p.Legs {
		if slices.Contains(p.way(other.From), leg.From) {
			names = append(names, other.From)
		}
		if other.From == leg.From && other.To != leg.To && !other.Until.IsZero() {
			names = append(names, other.To)
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(names)))
}

// Lead is Where for a user who has come to a domain from another. cameFrom is empty for one who began there.
func (p Plan) Lead(on, cameFrom, identity string) (to string, paused bool) {
	for _, c := range p.Corrections() {
		if c.To != on || !slices.Contains(c.Origins, cameFrom) {
			continue
		}
		if to, paused := p.Where(c.From, identity); to != c.From {
			return to, paused
		}
	}
	return p.Where(on, identity)
}

// RedirectFrom is MoveFrom for a signed redirect, which cannot tell where its reader came from.
// It takes everybody on a corrected target for a newcomer, if that is where new links went.
func (p Plan) RedirectFrom(name string) string {
	stillATarget := slices.Contains(p.targets(), name)
	for _, c := range p.Corrections() {
		if c.To == name && c.HadLinks && !stillATarget {
			return p.MoveFrom(c.From, Everybody)
		}
	}
	return p.MoveFrom(name, Everybody)
}
