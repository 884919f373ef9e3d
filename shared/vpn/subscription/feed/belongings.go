package feed

import (
	"context"
	"crypto/rand"
	"maps"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Close stops a provider's feed for a rename. The new one goes on from the later of the two, so that the nodes' cursors stay good.
func Close(ctx context.Context, b provider.Belongings, to string) error {
	return b.Commit(ctx, func(batch *store.Batch) error {
		old, oldSnap, err := Load(ctx, b.DB, b.ProviderID)
		if err != nil || old.Closed {
			return err
		}
		next, nextSnap, err := Load(ctx, b.DB, to)
		if err != nil {
			return err
		}
		old.Closed = true
		filedUnder, hasOwnSales := old.FiledUnder(b.ProviderID), next.Version > next.Horizon
		next.Version, next.Horizon, next.Cuts = max(next.Version, old.Version), max(next.Horizon, old.Horizon), max(next.Cuts, old.Cuts)
		if hasOwnSales {
			// The old id's nodes may have passed the versions of those, so every node starts afresh.
			next.Version++
			next.CutAt(next.Version)
			filedUnder = append(filedUnder, next.FiledUnder(to)...)
		}
		groups := nodeapi.TariffGroups{}
		maps.Copy(groups, old.TariffGroups)
		maps.Copy(groups, next.TariffGroups)
		next.TariffGroups = groups
		next.FirstID, next.MergedIDs = filedUnder[0], filedUnder[1:]
		batch.Put(oldSnap, old)
		batch.Put(nextSnap, next)
		return nil
	})
}

// Vacate adds to batch the feed that an id is left with once its provider has gone. It gives
// no version twice, and the id's next owner inherits no traffic report that is filed under FirstID.
func Vacate(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string) error {
	f, snap, err := Load(ctx, db, providerID)
	if err == nil && snap.Exists() {
		batch.Put(snap, Feed{Version: f.Version, Horizon: f.Version, Cuts: f.Cuts + 1, FirstID: rand.Text()})
	}
	return err
}
