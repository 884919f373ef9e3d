package entitlement

import (
	"math"
	"time"
)

// End is when a subscription ends: never, a term after its first byte, or at a time.
type End struct {
	Kind EndKind
	// Term is set for Waiting, and At for Fixed.
	Term Term
	At   time.Time
}

// EndKind tells the three cases of an End apart.
type EndKind string

// The kinds of End.
const (
	Never   EndKind = "never"
	Waiting EndKind = "not started"
	Fixed   EndKind = "fixed"
)

// Shown is the end as a list or a history has it: a time, or else the name of its kind.
func (end End) Shown() any {
	if end.Kind == Fixed {
		return end.At
	}
	return string(end.Kind)
}

var (
	// farOff is the stored end of a subscription that has none, or none yet. Queries and nodes need a time.
	farOff  = time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC)
	lastEnd = time.Date(LastYear, time.December, 31, 23, 59, 59, 0, time.UTC)
)

// IsFarOff reports whether a time is the one that stands for no end.
func IsFarOff(t time.Time) bool { return t.Equal(farOff) }

// End returns the subscription's end.
func (e *Entitlement) End() End {
	switch {
	case e.HasEnd():
		return End{Kind: Fixed, At: e.ExpireAt()}
	case e.r.Waiting != nil:
		return End{Kind: Waiting, Term: *e.r.Waiting}
	default:
		return End{Kind: Never}
	}
}

// ExpireAt is the end as nodes and the APIs have it, which is in the year 2200 unless HasEnd.
func (e *Entitlement) ExpireAt() time.Time { return e.r.ExpireAt.UTC() }

// HasEnd is false for a subscription that never expires, or waits for its first byte.
func (e *Entitlement) HasEnd() bool { return !IsFarOff(e.r.ExpireAt) }

// IsWaiting reports whether the first byte will start the subscription's term.
func (e *Entitlement) IsWaiting() bool { return e.r.Waiting != nil }

// NeverExpires reports whether the subscription is for ever.
func (e *Entitlement) NeverExpires() bool { return e.End().Kind == Never }

// HasEnded reports whether the subscription's time is over.
func (e *Entitlement) HasEnded(now time.Time) bool { return !now.Before(e.r.ExpireAt) }

// DaysLeft returns the time that is left, or that waits. It is infinite for a subscription that never expires.
func (e *Entitlement) DaysLeft(now time.Time) float64 {
	end := e.r.ExpireAt
	switch e.End().Kind {
	case Never:
		return math.Inf(1)
	case Waiting:
		end = e.r.Waiting.after(now)
	}
	return float64(max(0, between(now, end))) / day
}

// SetEnd is an end that is set outright. What was paid for keeps its worth as far as the new end reaches,
// and added days can no longer be taken back.
func (e *Entitlement) SetEnd(now time.Time, end End) {
	if end == e.End() {
		return
	}
	e.settle(now)
	e.setEnd(now, end)
}

// EndAfter is SetEnd for a term from now.
func (e *Entitlement) EndAfter(now time.Time, t Term) {
	e.SetEnd(now, End{Kind: Fixed, At: t.after(now)})
	e.r.Day = now.UTC().Day()
}

// Term is a length of time in calendar months and days.
type Term struct {
	Months int `firestore:"months" json:"months"`
	Days   int `firestore:"days" json:"days"`
}

// Lengths are in milliseconds, since a time.Duration holds only 292 years.
const (
	day = 24 * 60 * 60 * 1000
	// meanMonth is for rates, which must not depend on the month in which they are asked.
	meanMonth = day * 365.25 / 12
)

func between(from, to time.Time) int64 { return to.UnixMilli() - from.UnixMilli() }

func plusMillis(t time.Time, length int64) time.Time {
	return time.UnixMilli(t.UnixMilli() + length).UTC()
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

func (t Term) plus(other Term) Term { return Term{t.Months + other.Months, t.Days + other.Days} }

// InMonths returns the term in months of the mean length.
func (t Term) InMonths() float64 { return t.meanLength() / meanMonth }

func (t Term) meanLength() float64 { return float64(t.Months)*meanMonth + float64(t.Days)*day }

// after returns the term's end, counted in UTC.
func (t Term) after(start time.Time) time.Time {
	start = start.UTC().Truncate(time.Millisecond)
	return onDay(start, t.Months, start.Day()).AddDate(0, 0, t.Days)
}

// dayToKeep returns the day of the month on which later terms end. A term that began on the 31st and now ends
// on 28 February keeps 31. If t is on any other day than the kept one, t's own day takes over.
func dayToKeep(t time.Time, day int) int {
	if day == 0 || onDay(t, 0, day).Day() != t.Day() {
		return t.Day()
	}
	return day
}

// onDay returns the given day some months on, or the last day of a month that is shorter.
func onDay(t time.Time, months, day int) time.Time {
	first := t.AddDate(0, 0, 1-t.Day()).AddDate(0, months, 0)
	return first.AddDate(0, 0, min(day, first.AddDate(0, 1, -1).Day())-1)
}
