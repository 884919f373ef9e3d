package entitlement

import (
	"cmp"
	"slices"
	"time"
)

// Source says where a grant's time has come from.
type Source string

// The sources. Only Paid time is money, and only Free time is lost by a change of tariff.
const (
	Paid  Source = "paid"
	Free  Source = "free"
	Trial Source = "trial"
	Given Source = "given"
	// Unknown is time whose price nobody has told Signpost.
	Unknown Source = "unknown"
)

// Grant is a stretch of a subscription's time. Grants are spent in their order.
type Grant struct {
	// ID takes it back. It is empty for time that cannot be taken back by itself.
	ID     string `firestore:"id,omitempty"`
	Source Source `firestore:"source"`
	// Millis is its length. While the subscription waits, Term is.
	Millis int64 `firestore:"millis"`
	Term   Term  `firestore:"term,omitempty"`
	// Kopecks is what was paid for that length. Fractions are kept, so that changes of tariff round nothing away.
	Kopecks float64 `firestore:"kopecks,omitempty"`
	// Rate is the Released grant's, in kopecks a millisecond, before any conversion.
	Rate float64 `firestore:"rate,omitempty"`
	// Opens is set if the subscription had no time before it. Begun is set once a spent part has been cut off, and Used once it has had traffic or lost its end.
	Opens bool `firestore:"opens,omitempty"`
	Begun bool `firestore:"begun,omitempty"`
	Used  bool `firestore:"used,omitempty"`
	// Was is what its renewal has replaced. Unless that was the tariff, it is kept only while a reseller may ask for a refund.
	Was *replaced `firestore:"was,omitempty"`
}

const (
	maxGrants   = 60
	maxReplaced = 100
	// longestWaitingDays is a century. It keeps the end of a converted term within what can be stored, whenever that starts.
	longestWaitingDays = 36_525
)

// isExact is for a grant that waits, and whose length is its Millis and not its Term.
func (g Grant) isExact() bool { return g.Source == Paid && g.Term.Months == 0 }

// cut returns the grant with only so much of its length, and that share of its money.
func (g Grant) cut(length int64) Grant {
	if length < g.Millis {
		g.Kopecks *= float64(length) / float64(g.Millis)
		g.Millis = length
	}
	return g
}

func (e *Entitlement) laidEnd() time.Time {
	var total int64
	for _, g := range e.r.Grants {
		total += g.Millis
	}
	return plusMillis(e.r.Start, total)
}

func (e *Entitlement) laidTerm() (t Term) {
	for _, g := range e.r.Grants {
		t = t.plus(g.Term)
	}
	return t
}

// settle begins every change of the grants. It follows an end that has been typed in the console, and drops what is spent.
func (e *Entitlement) settle(now time.Time) {
	r := &e.r
	r.Grants, r.Replaced = slices.Clone(r.Grants), slices.Clone(r.Replaced)
	for i, g := range r.Grants {
		if g.Was != nil && (now.Sub(g.Was.At) <= RefundWithin || g.Was.changedTariff()) {
			break // A refund of this one must know of all later ones.
		}
		r.Grants[i].Was = nil
	}
	end := e.End()
	isLaid := end.Kind == Fixed && !r.Start.IsZero() && between(e.laidEnd(), end.At) == 0 ||
		end.Kind == Waiting && e.laidTerm() == end.Term || end.Kind == Never && e.laidTerm() == Term{}
	if !isLaid {
		r.Start = cmp.Or(r.Start, now)
		r.ExpireAt, r.Waiting = e.laidEnd(), nil
		e.dropSpent(now)
		e.setEnd(now, end)
	}
	if !e.IsWaiting() {
		e.dropSpent(now)
	}
}

func (e *Entitlement) dropSpent(now time.Time) {
	r := &e.r
	for len(r.Grants) > 0 && between(r.Start, now) >= r.Grants[0].Millis {
		r.Start = plusMillis(r.Start, r.Grants[0].Millis)
		r.Grants, r.Before = r.Grants[1:], r.Start
	}
}

// restart cuts off the spent part of the first grant, so that all grants are wholly ahead.
func (e *Entitlement) restart(now time.Time) {
	r := &e.r
	if spent := between(r.Start, now); !e.IsWaiting() && len(r.Grants) > 0 && spent > 0 {
		r.Grants[0] = r.Grants[0].cut(r.Grants[0].Millis - spent)
		r.Grants[0].Begun, r.Start = true, plusMillis(r.Start, spent)
	}
}

// clear leaves no grant, and the given end.
func (e *Entitlement) clear(end time.Time) {
	r := &e.r
	r.Grants, r.Waiting, r.ExpireAt, r.Start, r.Before = nil, nil, end, end, end
}

// follow makes the end that of the grants. Those of a subscription that never expires are spent unseen.
func (e *Entitlement) follow() {
	r := &e.r
	switch {
	case e.NeverExpires():
	case len(r.Grants) == 0:
		e.clear(r.Before)
	case r.Waiting == nil:
		r.ExpireAt = e.laidEnd()
	default:
		r.Waiting = new(e.laidTerm())
	}
}

// add puts a grant after the others, or from now if there are none.
func (e *Entitlement) add(now time.Time, g Grant) {
	r := &e.r
	if e.NeverExpires() {
		return
	}
	if len(r.Grants) == 0 && r.Waiting == nil {
		g.Opens, r.Before, r.Start = true, r.ExpireAt, later(r.ExpireAt, now).UTC().Truncate(time.Millisecond)
	}
	if r.Grants = append(r.Grants, g); len(r.Grants) > maxGrants {
		e.joinTwo()
	}
	e.follow()
}

// addTerm is add for a grant whose length is its Term.
func (e *Entitlement) addTerm(now time.Time, g Grant) {
	r := &e.r
	if g.Millis = int64(g.Term.meanLength()); r.Waiting == nil {
		if e.HasEnded(now) {
			r.Day = 0
		}
		from := later(r.ExpireAt, now).UTC()
		r.Day = dayToKeep(from, r.Day)
		g.Millis, g.Term = between(from, onDay(from, g.Term.Months, r.Day).AddDate(0, 0, g.Term.Days)), Term{}
	}
	e.add(now, g)
}

// joinTwo makes one of the two earliest grants that have the same source. The first may be partly spent, so it is left alone.
func (e *Entitlement) joinTwo() {
	grants, earlier := e.r.Grants, map[Source]int{}
	for at := 1; at < len(grants); at++ {
		g := grants[at]
		into := earlier[g.Source]
		if into == 0 {
			earlier[g.Source] = at
			continue
		}
		e.forget(grants[into])
		e.forget(g)
		grants[into] = Grant{Source: g.Source, Millis: grants[into].Millis + g.Millis, Term: grants[into].Term.plus(g.Term), Kopecks: grants[into].Kopecks + g.Kopecks}
		e.r.Grants = slices.Delete(grants, at, at+1)
		return
	}
}

// forget remembers that added days have stayed without their id.
func (e *Entitlement) forget(g Grant) {
	if g.Source == Given && g.ID != "" {
		e.r.Replaced = append(e.r.Replaced[max(0, len(e.r.Replaced)+1-maxReplaced):], g.ID)
	}
}

// forgetGifts comes with an end that is set outright.
func (e *Entitlement) forgetGifts() {
	for i, g := range e.r.Grants {
		if e.forget(g); g.Source == Given {
			e.r.Grants[i].ID = ""
		}
	}
}

// layOut gives a subscription that waits, or never expires, the end that its grants would have from now.
func (e *Entitlement) layOut(now time.Time) {
	if e.IsWaiting() {
		e.startTerm(now)
	}
	if len(e.r.Grants) > 0 {
		e.r.ExpireAt = e.laidEnd()
	} else if !e.HasEnd() {
		e.clear(now)
	}
}

// moveEnd cuts the grants short at an end, or fills up to it with time of no known price.
func (e *Entitlement) moveEnd(now time.Time, end End) {
	e.layOut(now)
	switch end.Kind {
	case Never:
		e.r.ExpireAt = farOff
	case Waiting:
		e.moveEndTo(now, end.Term.after(now))
		e.restart(now)
		e.wait(now, end.Term)
	default:
		e.moveEndTo(now, end.At.UTC().Truncate(time.Millisecond))
	}
}

func (e *Entitlement) moveEndTo(now, end time.Time) {
	r := &e.r
	if end.After(lastEnd) {
		end = lastEnd
	}
	if !end.After(now) {
		e.clear(end)
		return
	}
	if len(r.Grants) == 0 && r.ExpireAt.After(end) {
		e.clear(now)
	}
	if more := between(later(r.ExpireAt, now), end); more > 0 {
		e.add(now, Grant{Source: Unknown, Millis: more})
		return
	}
	room := max(0, between(r.Start, end))
	for i, g := range r.Grants {
		r.Grants[i] = g.cut(room)
		r.Grants[i].Used = g.Used || room < g.Millis
		if room -= r.Grants[i].Millis; room == 0 {
			r.Grants = r.Grants[:i+1]
			break
		}
	}
	r.ExpireAt, r.Start = end, plusMillis(end, -between(r.Start, e.laidEnd()))
}

// wait turns grants that last for a term into ones that wait. The last takes what whole days leave of the term.
func (e *Entitlement) wait(now time.Time, t Term) {
	r := &e.r
	if len(r.Grants) == 0 {
		r.Grants = []Grant{{Source: Unknown}}
	}
	rest := t
	for i := range r.Grants {
		if r.Grants[i].Term = rest; i < len(r.Grants)-1 {
			r.Grants[i].Term = Term{Days: int(r.Grants[i].Millis / day)}
			rest.Days -= r.Grants[i].Term.Days
		}
	}
	if last := &r.Grants[len(r.Grants)-1]; rest.Days < 0 && len(r.Grants) > 1 {
		last.Term = Term{Days: int(between(now, rest.after(now)) / day)} // The months must be counted in days.
	}
	for i, g := range r.Grants {
		r.Grants[i].Millis = int64(g.Term.meanLength())
	}
	r.ExpireAt, r.Waiting, r.Start = farOff, new(e.laidTerm()), time.Time{}
}

// startTerm lays the grants that have waited out from now.
func (e *Entitlement) startTerm(now time.Time) {
	r := &e.r
	r.Start, r.Day, r.Waiting = now.UTC().Truncate(time.Millisecond), now.UTC().Day(), nil
	var passed Term
	for i, g := range r.Grants {
		from := passed.after(now)
		passed = passed.plus(g.Term)
		if r.Grants[i].Term = (Term{}); !g.isExact() {
			r.Grants[i].Millis = between(from, passed.after(now))
		}
	}
	r.ExpireAt = e.laidEnd()
}

// GiveDays adds days that TakeBack can find by an id. A subscription that has ended gets them from now.
// It reports false, and changes nothing, for one that has no end or would end too late.
func (e *Entitlement) GiveDays(now time.Time, id string, days int) bool {
	if !e.HasEnd() || later(e.ExpireAt(), now).AddDate(0, 0, days).After(lastEnd) {
		return false
	}
	e.settle(now)
	e.add(now, Grant{ID: id, Source: Given, Millis: int64(days) * day})
	return true
}

// Undo is what has come of TakeBack.
type Undo int

// The outcomes of TakeBack.
const (
	// NothingLeft means that the days are spent, or were never given.
	NothingLeft Undo = iota
	TakenBack
	// PassedOver means that the days have stayed, since an end was set outright after them.
	PassedOver
)

// TakeBack takes what is left of added days.
func (e *Entitlement) TakeBack(now time.Time, id string) Undo {
	e.settle(now)
	if _, found := e.remove(now, id); found {
		return TakenBack
	}
	if slices.Contains(e.r.Replaced, id) && !e.HasEnded(now) {
		return PassedOver
	}
	return NothingLeft
}

// remove takes what is left of a grant out of settled grants, and returns that.
func (e *Entitlement) remove(now time.Time, id string) (left Grant, found bool) {
	r := &e.r
	at := slices.IndexFunc(r.Grants, func(g Grant) bool { return g.ID == id })
	if at < 0 || id == "" {
		return left, false
	}
	if at == 0 {
		e.restart(now)
	}
	left = r.Grants[at]
	if r.Grants = slices.Delete(r.Grants, at, at+1); at == 0 && len(r.Grants) > 0 {
		r.Grants[0].Opens = r.Grants[0].Opens || left.Opens
	}
	e.roundWaiting()
	e.follow()
	return left, true
}
