package subscription

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
)

// endedFor is how long an ended subscription stays in the feed. Many are renewed within it.
const endedFor = 24 * time.Hour

// PruneFeeds takes ended and deleted subscriptions out of the feeds, until a
// deadline. A new node then reads only the living. A renewal brings one back.
func PruneFeeds(ctx context.Context, db *firestore.Client, deadline time.Time) error {
	// The stub of a deleted subscription has the zero time.
	endedBy := time.Now().Add(-endedFor)
	dead := All(db).Where("expireAt", "<", endedBy).Where("version", ">", 0).
		OrderBy("expireAt", firestore.Asc).OrderBy("version", firestore.Asc).Select("providerId", "expireAt", "version")
	return forEachPage(ctx, dead, deadline, func(providerID string, ids []string) error { return prune(ctx, db, providerID, ids, endedBy) })
}

func prune(ctx context.Context, db *firestore.Client, providerID string, ids []string, endedBy time.Time) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		found, err := BriefByID(ctx, db, ids)
		if err != nil {
			return err
		}
		var latest int64
		for _, s := range found {
			if s.ProviderID == providerID && s.ExpireAt().Before(endedBy) {
				latest = max(latest, s.Version)
				batch.Update(s.snap, store.Fields{"version": 0})
			}
		}
		if latest == 0 {
			return nil
		}
		f, snap, err := feed.LoadOpen(ctx, db, providerID)
		if err != nil {
			return err
		}
		f.CutAt(latest)
		batch.Put(snap, f)
		return nil
	})
}

const upkeepPage = 400

// forEachPage works through a query over all providers' subscriptions until a deadline. One provider's error stops no other.
func forEachPage(ctx context.Context, all firestore.Query, deadline time.Time, work func(providerID string, ids []string) error) error {
	all = all.Limit(upkeepPage)
	var errs []error
	for q := all; time.Now().Before(deadline); {
		page, snaps, err := store.List[Subscription](ctx, q)
		errs = append(errs, err)
		byProvider := map[string][]string{}
		for i, s := range page {
			byProvider[s.ProviderID] = append(byProvider[s.ProviderID], snaps[i].Ref.ID)
		}
		for providerID, ids := range byProvider {
			// A provider that is being renamed has its turn under its new id.
			if err := work(providerID, ids); err != nil && !errors.Is(err, reading.ErrAway) {
				errs = append(errs, fmt.Errorf("tend the subscriptions of %s: %w", providerID, err))
			}
		}
		if len(snaps) < upkeepPage {
			break
		}
		q = all.StartAfter(snaps[len(snaps)-1])
	}
	return errors.Join(errs...)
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
