package subscription

import (
	"cmp"
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// A reset that comes by the calendar is derived whenever a subscription is read, as its status
// is, and is stored with the next write. Only one that is out of traffic is written for its sake.

const neverResets = "never"

var daysBetweenResets = map[string]int64{"day": 1, "week": 7, "year": 365}

// IsUsedUp reports whether the subscription is out of traffic.
func (s *Subscription) IsUsedUp() bool {
	return s.TrafficLimitBytes > 0 && s.Upload >= s.TrafficLimitBytes-s.Download
}

// ResetTraffic starts a new traffic allowance. The next reset stays where it is.
func (s *Subscription) ResetTraffic() {
	s.Upload, s.Download = 0, 0
	s.TrafficResets++
}

// ResetPeriod returns never, day, week, month or year.
func (s *Subscription) ResetPeriod() string { return cmp.Or(s.TrafficReset, neverResets) }

// ResetEvery sets the ResetPeriod. A new one counts from a given time, and the usage stays.
func (s *Subscription) ResetEvery(period string, from, now time.Time) {
	if period == s.ResetPeriod() {
		return
	}
	if s.TrafficReset = period; period == neverResets {
		s.TrafficReset = ""
	}
	s.countResetsFrom(from)
	s.skipResets(now)
}

// ResetNextAt moves the next reset, from which the later ones count. One that is past happens at once.
func (s *Subscription) ResetNextAt(at, now time.Time) {
	s.TrafficResetAt = at.UTC().Truncate(time.Millisecond)
	s.ResetDay = dayToKeep(s.TrafficResetAt, s.ResetDay)
	s.passResets(now)
}

func (s *Subscription) countResetsFrom(start time.Time) {
	s.TrafficResetAt, s.ResetDay = time.Time{}, 0
	if s.TrafficReset != "" {
		s.TrafficResetAt, s.ResetDay = start.UTC().Truncate(time.Millisecond), start.UTC().Day()
		s.skipResets(start)
	}
}

// passResets ends the allowances whose time is over. Whoever reads the subscription, and when, counts alike.
func (s *Subscription) passResets(now time.Time) {
	if passed := s.skipResets(now); passed > 0 {
		s.Upload, s.Download = 0, 0
		s.TrafficResets += passed
	}
}

// skipResets moves the next reset past now, and returns by how many periods.
func (s *Subscription) skipResets(now time.Time) (periods int64) {
	next, now := s.TrafficResetAt.UTC(), now.UTC()
	if next.IsZero() || next.After(now) {
		return 0
	}
	if days := daysBetweenResets[s.TrafficReset]; days > 0 {
		periods = 1 + (now.UnixMilli()-next.UnixMilli())/(days*24*time.Hour.Milliseconds())
		s.TrafficResetAt = next.AddDate(0, 0, int(periods*days))
		return periods
	}
	months, day := 12*(now.Year()-next.Year())+int(now.Month()-next.Month()), dayToKeep(next, s.ResetDay)
	if !onDay(next, months, day).After(now) {
		months++
	}
	s.TrafficResetAt, s.ResetDay = onDay(next, months, day), day
	return int64(months)
}

// StoreResets writes the subscriptions that were out of traffic and have had their reset, until a
// deadline. That takes them off the list of the limited, and tells the nodes of earlier releases.
func StoreResets(ctx context.Context, db *firestore.Client, deadline time.Time) error {
	due := All(db).Where("usedUp", "==", true).Where("trafficResetAt", "<=", time.Now()).OrderBy("trafficResetAt", firestore.Asc)
	return forEachPage(ctx, due.Select("providerId", "trafficResetAt"), deadline, func(providerID string, ids []string) error {
		return store.Transact(ctx, db, func(batch *store.Batch) error {
			found, err := BriefByID(ctx, db, ids)
			if err != nil {
				return err
			}
			var reset []*Subscription
			for _, s := range found {
				if s.ProviderID == providerID && s.UsedUp != s.IsUsedUp() {
					reset = append(reset, s)
				}
			}
			return Save(ctx, db, batch, reset...)
		})
	})
}
