package subscription

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// TariffID returns the id of the subscription's tariff.
func (s *Subscription) TariffID() string { return cmp.Or(s.Tariff, offering.DefaultTariff) }

// TakeTariff puts the subscription on a tariff, and copies its limits.
func (s *Subscription) TakeTariff(t offering.Tariff, now time.Time) {
	if s.Tariff = t.ID; t.ID == offering.DefaultTariff {
		s.Tariff = ""
	}
	s.DeviceLimit, s.TariffDevices = t.DeviceLimit, t.DeviceLimit
	s.TrafficLimitBytes, s.MonthlyKopecks = t.TrafficLimitBytes, 0
	s.ResetEvery(t.TrafficReset, now, now)
}

// ChangeTariff is TakeTariff, but the devices that were added to the old tariff's limit are added to the new one's.
func (s *Subscription) ChangeTariff(old, next offering.Tariff, now time.Time) {
	added := int64(0)
	if included := cmp.Or(s.TariffDevices, old.DeviceLimit); included > 0 && next.DeviceLimit > 0 {
		added = max(0, s.DeviceLimit-included)
	}
	s.TakeTariff(next, now)
	s.DeviceLimit = min(s.DeviceLimit+added, MaxDevices)
}

// ConvertTimeLeft makes the time that is left worth the same at another monthly price.
func (s *Subscription) ConvertTimeLeft(now time.Time, oldPrice, newPrice int64) {
	if newPrice == 0 {
		return
	}
	convert := func(amount int64) int64 {
		const tooLong = 1 << 50 // Save refuses an end that is this far off.
		return int64(min(math.Round(float64(amount)*float64(oldPrice)/float64(newPrice)), tooLong))
	}
	left := s.ExpireAt.UnixMilli() - now.UnixMilli()
	switch {
	case s.Waiting != nil:
		s.WaitForFirstUse(Term{Days: int(min(convert(s.Waiting.daysFrom(now)), longestWaitingDays))})
	case s.HasEnd() && left > 0:
		s.EndAt(time.UnixMilli(now.UnixMilli() + convert(left)))
	}
}

// AllGroups returns the server groups of the subscription's tariff, and then its own. p is its provider.
func (s *Subscription) AllGroups(ctx context.Context, db *firestore.Client, p *provider.Provider) ([]string, error) {
	t, found := offering.Of(p).Tariff(s.Tariff)
	if found {
		return slices.Concat(t.Groups, s.Groups), nil
	}
	f, _, err := feed.Load(ctx, db, p.ID)
	return slices.Concat(f.TariffGroups[s.Tariff], s.Groups), err
}

// mostTariffsKept is how many the feed holds before it forgets the removed ones that nobody has.
const mostTariffsKept = 2 * offering.MaxTariffs

// FollowTariffs adds to batch the news that a provider's tariffs have other groups, if they do.
func FollowTariffs(ctx context.Context, db *firestore.Client, batch *store.Batch, p *provider.Provider) error {
	f, snap, err := feed.Load(ctx, db, p.ID)
	if err != nil {
		return err
	}
	groups := nodeapi.TariffGroups{}
	maps.Copy(groups, f.TariffGroups)
	for _, t := range offering.Of(p).Tariffs() {
		if groups[t.ID] = t.Groups; len(t.Groups) == 0 {
			delete(groups, t.ID)
		}
	}
	if maps.EqualFunc(groups, f.TariffGroups, slices.Equal) {
		return nil
	}
	if len(groups) > mostTariffsKept {
		if err := forgetUnused(ctx, db, p, groups); err != nil {
			return err
		}
	}
	f.TariffGroups = groups
	// A node that reports asks for changes only if the version has moved. With no sale yet, the first will move it.
	if f.Version > 0 {
		f.Version++
	}
	batch.Put(snap, f)
	return nil
}

func forgetUnused(ctx context.Context, db *firestore.Client, p *provider.Provider, groups nodeapi.TariffGroups) error {
	for id := range groups {
		if _, found := offering.Of(p).Tariff(id); found {
			continue
		}
		n, err := store.Count(ctx, Of(db, p.ID).Where("tariff", "==", id).Limit(1))
		if err != nil {
			return err
		}
		if n == 0 {
			delete(groups, id)
		}
	}
	return nil
}
