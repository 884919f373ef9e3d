package delivery

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

func of(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection(Collection).Where("providerId", "==", providerID)
}

// Move gives a provider's deliveries of one kind to its new id, once its devices have moved. A delivery that
// was unfinished at the time since starts again, because its walk may have missed devices on their way.
func Move(ctx context.Context, b provider.Belongings, kind, to string, since time.Time) error {
	return b.Drain(ctx, of(b.DB, b.ProviderID).Where("kind", "==", kind), func(batch *store.Batch, page []*store.Snapshot) error {
		for _, snap := range page {
			d, err := store.Decode[Delivery](snap)
			if err != nil {
				return err
			}
			d.ProviderID = to
			if !d.Done || d.UpdatedAt.After(since) {
				d.Run, d.Turn, d.Cursor, d.Worker, d.Done = d.Run+1, d.Turn+1, "", "", false
			}
			batch.Put(snap, d)
		}
		return nil
	})
}

// MovePushes queues the unsent pushes of a delivery whose subject is the provider under its new id.
func MovePushes(ctx context.Context, b provider.Belongings, kind, to string) error {
	return b.Drain(ctx, pushes(b.DB, ID(kind, b.ProviderID)).Query, func(batch *store.Batch, pages []*store.Snapshot) error {
		queued := 0
		for _, snap := range pages {
			page := snap.Data()
			targets, _ := page["targets"].([]any)
			queued += len(targets)
			page["turn"], page["claim"] = 1, ""
			batch.Create(pushes(b.DB, ID(kind, to)).Doc(snap.Ref.ID), page)
			batch.Delete(snap)
		}
		batch.Merge(tallies(b.DB).Doc(ID(kind, to)), map[string]any{"queued": firestore.Increment(queued)})
		return nil
	})
}

// Remove deletes a provider's deliveries, with their pushes and tallies.
func Remove(ctx context.Context, b provider.Belongings) error {
	for d, err := range store.All(ctx, of(b.DB, b.ProviderID).Select()) {
		if err == nil {
			err = b.Drain(ctx, pushes(b.DB, d.Ref.ID).Query, store.DeleteAll)
		}
		if err == nil {
			err = b.Delete(ctx, d.Ref, tallies(b.DB).Doc(d.Ref.ID))
		}
		if err != nil {
			return err
		}
	}
	return nil
}
