package device

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"
	"golang.org/x/sync/errgroup"

	"github.com/signpost-vpn/signpost/internal/store"
)

const (
	statsDays = 14
	// Apps choose their own version text, so the number looked at is bounded.
	versionsCounted = 40
	versionsShown   = 8
)

// Stats describes a provider's devices. Seats count HWIDs, and the rest count registrations.
type Stats struct {
	Seats      Seats    `json:"seats"`
	Devices    int64    `json:"devices"`
	ByPlatform []Bucket `json:"byPlatform"`
	ByVersion  []Bucket `json:"byVersion"`
	// ByDay counts the devices that registered on each of the last days, in UTC.
	ByDay []Bucket `json:"byDay"`
}

// Bucket is one bar of a chart. The name "other" holds whatever has no bar of its own.
type Bucket struct {
	Name  string `json:"name"`
	Count int64  `json:"count"`
}

// Statistics uses only counts, which cost a read per thousand devices. Counters
// of our own would add a write to every registration and every app update.
func Statistics(ctx context.Context, db *firestore.Client, providerID string) (s Stats, err error) {
	devices := Of(db, providerID)
	versions, err := store.Distinct(ctx, devices, "appVersion", firestore.Desc, versionsCounted)
	if err != nil {
		return s, err
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(8)
	count := func(into *int64, q firestore.Query) {
		group.Go(func() (err error) {
			*into, err = store.Count(ctx, q)
			return err
		})
	}
	countEach := func(field string, values []string) []Bucket {
		buckets := make([]Bucket, len(values))
		for i, value := range values {
			buckets[i].Name = value
			count(&buckets[i].Count, devices.Where(field, "==", value))
		}
		return buckets
	}
	group.Go(func() (err error) {
		s.Seats, err = CountSeats(ctx, db, providerID)
		return err
	})
	count(&s.Devices, devices)
	s.ByPlatform, s.ByVersion, s.ByDay = countEach("platform", Platforms), countEach("appVersion", versions), make([]Bucket, statsDays)
	for i := range s.ByDay {
		day := time.Now().UTC().Truncate(24*time.Hour).AddDate(0, 0, i+1-statsDays)
		s.ByDay[i].Name = day.Format(time.DateOnly)
		count(&s.ByDay[i].Count, devices.Where("createdAt", ">=", day).Where("createdAt", "<", day.AddDate(0, 0, 1)))
	}
	err = group.Wait()
	s.ByPlatform, s.ByVersion = largest(s.ByPlatform, s.Devices), largest(s.ByVersion, s.Devices)
	return s, err
}

// CountWhere counts the results of a query that pass a test. It reads every one.
func CountWhere(ctx context.Context, q firestore.Query, passes func(Device) bool) (n int64, err error) {
	for snap, err := range store.All(ctx, q) {
		if err != nil {
			return 0, err
		}
		if passes(From(snap)) {
			n++
		}
	}
	return n, nil
}

func largest(buckets []Bucket, total int64) []Bucket {
	buckets = slices.DeleteFunc(buckets, func(b Bucket) bool { return b.Count == 0 || b.Name == "" })
	slices.SortStableFunc(buckets, func(a, b Bucket) int { return cmp.Compare(b.Count, a.Count) })
	buckets = buckets[:min(len(buckets), versionsShown)]
	for _, b := range buckets {
		total -= b.Count
	}
	if total > 0 {
		buckets = append(buckets, Bucket{Name: "other", Count: total})
	}
	return buckets
}
