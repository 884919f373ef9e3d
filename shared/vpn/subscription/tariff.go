package subscription

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// AllGroups returns the server groups of the subscription's tariff, and then its own. p is its provider.
func (s *Subscription) AllGroups(ctx context.Context, db *firestore.Client, p *provider.Provider) ([]string, error) {
	t, found := offering.Of(p).Tariff(s.TariffID())
	if found {
		return slices.Concat(t.Groups, s.Groups), nil
	}
	f, _, err := feed.Load(ctx, db, p.ID)
	return slices.Concat(f.TariffGroups[s.TariffID()], s.Groups), err
}

// mostTariffsKept is how many the feed holds before it forgets the removed ones that nobody has.
const mostTariffsKept = 2 * offering.MaxTariffs

// FollowTariffs adds to batch the news that a provider has other tariffs, that those have other groups, or that it has prices.
func FollowTariffs(ctx context.Context, db *firestore.Client, batch *store.Batch, p *provider.Provider) error {
	f, snap, err := feed.Load(ctx, db, p.ID)
	if err != nil {
		return err
	}
	hasHadPrices := offering.Of(p).HasHadPrices()
	if f.HasHadPrices && !hasHadPrices {
		_, err := provider.Ref(db, p.ID).Update(ctx, []firestore.Update{{Path: offering.HadPricesField, Value: true}})
		return cmp.Or(err, store.ErrStale)
	}
	groups, removedAt := nodeapi.TariffGroups{}, map[string]time.Time{}
	maps.Copy(groups, f.TariffGroups)
	for _, id := range f.TariffIDs() {
		removedAt[id] = cmp.Or(f.Tariffs[id], time.Now().UTC().Truncate(time.Millisecond))
	}
	for _, t := range offering.Of(p).Tariffs() {
		if !f.Tariffs[t.ID].IsZero() && !slices.Equal(t.Groups, f.TariffGroups[t.ID]) {
			return retire(ctx, db, p, t.ID)
		}
		groups[t.ID], removedAt[t.ID] = t.Groups, time.Time{}
		if len(t.Groups) == 0 {
			delete(groups, t.ID)
		}
	}
	delete(removedAt, offering.DefaultTariff)
	sameGroups := maps.EqualFunc(groups, f.TariffGroups, slices.Equal)
	if sameGroups && maps.EqualFunc(removedAt, f.Tariffs, time.Time.Equal) && hasHadPrices == f.HasHadPrices {
		return nil
	}
	f.TariffGroups, f.Tariffs, f.HasHadPrices = groups, removedAt, hasHadPrices
	if err := forgetUnused(ctx, db, p.ID, f); err != nil {
		return err
	}
	// A node that reports asks for changes only if the version has moved. With no sale yet, the first will move it.
	if f.Version > 0 && !sameGroups {
		f.Version++
	}
	batch.Put(snap, f)
	return nil
}

func forgetUnused(ctx context.Context, db *firestore.Client, providerID string, f feed.Feed) error {
	for id, removedAt := range f.Tariffs {
		if removedAt.IsZero() || len(f.Tariffs) <= mostTariffsKept {
			continue
		}
		n, err := store.Count(ctx, Of(db, providerID).Where("tariff", "==", id).Limit(1))
		if err != nil {
			return err
		}
		if n == 0 {
			delete(f.Tariffs, id)
			delete(f.TariffGroups, id)
		}
	}
	return nil
}

// retire is for a removed tariff whose id a new one has taken. It moves the old one's customers to an id of
// their own, under which they keep their servers. It then returns store.ErrStale, so that the caller starts again.
func retire(ctx context.Context, db *firestore.Client, p *provider.Provider, id string) error {
	var removedAt time.Time
	var newID string
	changeFeed := func(change func(*feed.Feed)) error {
		return store.Transact(ctx, db, func(batch *store.Batch) error {
			f, snap, err := feed.Load(ctx, db, p.ID)
			if removedAt = f.Tariffs[id]; err == nil && !removedAt.IsZero() {
				change(&f)
				batch.Put(snap, f)
			}
			return err
		})
	}
	// Nodes must know the new id before any subscription has it.
	err := changeFeed(func(f *feed.Feed) {
		newID = f.RetiredID(id)
		if f.Tariffs[newID] = removedAt; len(f.TariffGroups[id]) > 0 {
			f.TariffGroups[newID] = f.TariffGroups[id]
		}
	})
	if err != nil || removedAt.IsZero() {
		return cmp.Or(err, store.ErrStale)
	}
	err = store.EachPage(ctx, Of(db, p.ID).Where("tariff", "==", id).Select(), upkeepPage, func(page []*store.Snapshot) error {
		return store.Transact(ctx, db, func(batch *store.Batch) error {
			found, err := BriefByID(ctx, db, store.IDs(page))
			if err != nil {
				return err
			}
			maps.DeleteFunc(found, func(_ string, s *Subscription) bool { return s.TariffID() != id || !s.Retire(removedAt, newID) })
			return Save(ctx, db, batch, slices.Collect(maps.Values(found))...)
		})
	})
	if err != nil {
		return err
	}
	n, err := store.Count(ctx, Of(db, p.ID).Where("tariff", "==", newID).Limit(1))
	if err != nil {
		return err
	}
	return cmp.Or(changeFeed(func(f *feed.Feed) {
		f.Tariffs[id] = time.Time{}
		if n == 0 {
			delete(f.Tariffs, newID)
			delete(f.TariffGroups, newID)
		}
	}), store.ErrStale)
}
