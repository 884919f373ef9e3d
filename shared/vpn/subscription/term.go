package subscription

import "time"

// farOff is the ExpireAt of a subscription that has no end, or none yet.
var farOff = time.Date(2200, time.January, 1, 0, 0, 0, 0, time.UTC)

// Term is a length of time in calendar months and days.
type Term struct {
	Months int `firestore:"months" json:"months"`
	Days   int `firestore:"days" json:"days"`
}

// longestWaitingDays is a century. It keeps the end of a converted term within what can be stored, whenever that starts.
const longestWaitingDays = 36_525

// daysFrom returns how many days the term has if it starts at a given time.
func (t Term) daysFrom(start time.Time) int64 {
	const secondsInDay = 24 * 60 * 60
	start = start.UTC()
	return (onDay(start, t.Months, start.Day()).Unix()-start.Unix())/secondsInDay + int64(t.Days)
}

// HasEnd is false for a subscription that never expires, or waits for its first byte.
func (s *Subscription) HasEnd() bool { return !s.ExpireAt.Equal(farOff) }

// NeverExpires reports whether the subscription is for ever.
func (s *Subscription) NeverExpires() bool { return !s.HasEnd() && s.Waiting == nil }

// EndAt gives the subscription an end.
func (s *Subscription) EndAt(end time.Time) {
	s.ExpireAt, s.Waiting = end.UTC().Truncate(time.Millisecond), nil
}

// EndNever takes the subscription's end away.
func (s *Subscription) EndNever() { s.EndAt(farOff) }

// EndAfter ends the subscription a term from now.
func (s *Subscription) EndAfter(now time.Time, t Term) {
	s.EndAt(now)
	s.Day = 0
	s.Lengthen(t)
}

// WaitForFirstUse gives the subscription a term that its first byte starts.
func (s *Subscription) WaitForFirstUse(t Term) { s.ExpireAt, s.Waiting = farOff, &t }

// Lengthen adds a term, in UTC, to the end or to the term that waits.
func (s *Subscription) Lengthen(t Term) {
	if s.Waiting != nil {
		s.Waiting = &Term{Months: s.Waiting.Months + t.Months, Days: s.Waiting.Days + t.Days}
	}
	if !s.HasEnd() {
		return
	}
	from := s.ExpireAt.UTC()
	s.Day = dayToKeep(from, s.Day)
	s.ExpireAt = onDay(from, t.Months, s.Day).AddDate(0, 0, t.Days)
}

// Extend is a purchase: it adds calendar months to the later of now and the expiry. A new
// traffic allowance starts with it, unless the subscription is running and has resets of its own.
func (s *Subscription) Extend(now time.Time, months int) {
	ended := now.After(s.ExpireAt)
	if ended {
		s.EndAfter(now, Term{Months: months})
	} else {
		s.Lengthen(Term{Months: months})
	}
	if ended || s.TrafficReset == "" {
		s.ResetTraffic()
		s.countResetsFrom(now)
	}
}

// StartTerm begins the term that has waited.
func (s *Subscription) StartTerm(now time.Time) {
	s.EndAfter(now, *s.Waiting)
	s.countResetsFrom(now)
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
