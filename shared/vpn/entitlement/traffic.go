package entitlement

import (
	"cmp"
	"math"
	"slices"
	"strings"
	"time"
)

// A reset that comes by the calendar is derived whenever a subscription is read, as its status is, and is stored with the next write.

const neverResets = "never"

var daysBetweenResets = map[string]int64{"day": 1, "week": 7, "year": 365}

// TrafficLimit is the bytes of one allowance, or 0 for no limit.
func (e *Entitlement) TrafficLimit() int64 { return e.r.TrafficLimitBytes }

// Usage returns the bytes of the present allowance.
func (e *Entitlement) Usage() (upload, download int64) { return e.r.Upload, e.r.Download }

// UsedBytes is the Usage, up and down together.
func (e *Entitlement) UsedBytes() int64 {
	return e.r.Upload + min(e.r.Download, math.MaxInt64-e.r.Upload)
}

// IsUsedUp reports whether the subscription is out of traffic.
func (e *Entitlement) IsUsedUp() bool { return e.r.TrafficLimitBytes > 0 && e.bytesLeft() == 0 }

func (e *Entitlement) bytesLeft() int64 { return max(0, e.r.TrafficLimitBytes-e.UsedBytes()) }

// Allowance is the number of the present allowance. Traffic that was held back counts only for the one that it was used in.
func (e *Entitlement) Allowance() int64 { return e.r.TrafficResets }

// ResetPeriod returns never, day, week, month or year.
func (e *Entitlement) ResetPeriod() string { return cmp.Or(e.r.TrafficReset, neverResets) }

// NextReset is zero if the traffic never comes back by itself.
func (e *Entitlement) NextReset() time.Time { return e.r.TrafficResetAt.UTC() }

// PlusBytes adds bytes. It stops where an upload and a download can still be added together.
func PlusBytes(a, b int64) int64 {
	const most = math.MaxInt64 / 2
	return min(min(a, most)+min(b, most), most)
}

// Report is traffic that nodes have seen in one allowance, the last of it at a time.
type Report struct {
	Upload, Download, Allowance int64
	At                          time.Time
}

// Count takes a report. The first byte starts a term that waits.
func (e *Entitlement) Count(now time.Time, report Report) {
	r := &e.r
	if report.Upload+report.Download == 0 {
		return
	}
	if report.Allowance == r.TrafficResets {
		r.Upload, r.Download = PlusBytes(r.Upload, report.Upload), PlusBytes(r.Download, report.Download)
	}
	r.Grants = slices.Clone(r.Grants)
	if e.IsWaiting() {
		e.settle(now)
		e.startTerm(now)
		e.countResetsFrom(now)
		report.At = now
	}
	// Reports are dated to the second.
	if usedAt := cmp.Or(report.At, now); len(r.Grants) > 0 && r.Grants[0].Opens && usedAt.Unix() >= r.Start.Unix() {
		r.Grants[0].Used = true
	}
}

// SetTrafficLimit is a provider's edit.
func (e *Entitlement) SetTrafficLimit(bytes int64) {
	if r := &e.r; bytes != r.TrafficLimitBytes {
		r.TrafficLimitBytes, r.CarriedBytes, r.TrafficByHand = bytes, 0, true
	}
}

// ResetTraffic starts a new allowance. The next reset stays where it is.
func (e *Entitlement) ResetTraffic() {
	e.r.Upload, e.r.Download = 0, 0
	e.r.TrafficResets++
}

// SetResetPeriod is a provider's edit. A new period counts from a given time, and the usage stays.
func (e *Entitlement) SetResetPeriod(now time.Time, period string, from time.Time) {
	if period != e.ResetPeriod() {
		e.resetEvery(period, from, now)
		e.r.TrafficByHand = true
	}
}

func (e *Entitlement) resetEvery(period string, from, now time.Time) {
	if period = cmp.Or(period, neverResets); period == e.ResetPeriod() {
		return
	}
	if e.r.TrafficReset = period; period == neverResets {
		e.r.TrafficReset = ""
	}
	e.countResetsFrom(from)
	e.skipResets(now)
}

// SetNextReset moves the next reset. The later ones count from it, in its zone. One that is past happens at once.
func (e *Entitlement) SetNextReset(now, at time.Time) {
	r := &e.r
	if r.ResetZone = at.Location().String(); !strings.Contains(r.ResetZone, "/") {
		r.ResetZone = strings.TrimPrefix(at.Format("Z07:00"), "Z")
	}
	r.TrafficResetAt, r.ResetDay = at.UTC().Truncate(time.Millisecond), dayToKeep(at, r.ResetDay)
	e.PassResets(now)
}

func (e *Entitlement) resetZone() *time.Location {
	if offset, err := time.Parse("-07:00", e.r.ResetZone); err == nil {
		_, seconds := offset.Zone()
		return time.FixedZone("", seconds)
	}
	zone, _ := time.LoadLocation(e.r.ResetZone)
	return cmp.Or(zone, time.UTC)
}

func (e *Entitlement) countResetsFrom(start time.Time) {
	r := &e.r
	r.TrafficResetAt, r.ResetDay = time.Time{}, 0
	if r.TrafficReset != "" {
		r.TrafficResetAt, r.ResetDay = start.UTC().Truncate(time.Millisecond), start.In(e.resetZone()).Day()
		e.skipResets(start)
	}
}

// PassResets ends the allowances whose time is over. Whoever reads the subscription, and when, counts alike.
func (e *Entitlement) PassResets(now time.Time) {
	if passed := e.skipResets(now); passed > 0 {
		r := &e.r
		r.Upload, r.Download, r.TrafficResets = 0, 0, r.TrafficResets+passed
		r.TrafficLimitBytes, r.CarriedBytes = max(0, r.TrafficLimitBytes-r.CarriedBytes), 0
	}
}

// skipResets moves the next reset past now, and returns by how many periods.
func (e *Entitlement) skipResets(now time.Time) (periods int64) {
	r := &e.r
	if r.TrafficResetAt.IsZero() || r.TrafficResetAt.After(now) {
		return 0
	}
	if days := daysBetweenResets[r.TrafficReset]; days > 0 {
		periods = 1 + between(r.TrafficResetAt, now)/(days*day)
		r.TrafficResetAt = plusMillis(r.TrafficResetAt, periods*days*day)
		return periods
	}
	next := r.TrafficResetAt.In(e.resetZone())
	now = now.In(next.Location())
	months, kept := 12*(now.Year()-next.Year())+int(now.Month()-next.Month()), dayToKeep(next, r.ResetDay)
	if !onDay(next, months, kept).After(now) {
		months++
	}
	r.TrafficResetAt, r.ResetDay = onDay(next, months, kept).UTC(), kept
	return int64(months)
}
