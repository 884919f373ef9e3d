package subscription

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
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
			if s.ProviderID == providerID && s.ExpireAt.Before(endedBy) {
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
