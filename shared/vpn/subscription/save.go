package subscription

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
)

// Save adds subscriptions of one provider to batch, on the condition that they
// are as they were read. Those whose change matters to nodes get new versions,
// and their resellers get events.
func Save(ctx context.Context, db *firestore.Client, batch *store.Batch, subscriptions ...*Subscription) error {
	if err := tellNodes(ctx, db, batch, subscriptions); err != nil {
		return err
	}
	if err := tellResellers(ctx, db, batch, subscriptions); err != nil {
		return err
	}
	for _, s := range subscriptions {
		s.UsedUp, s.NewsSum = s.IsUsedUp(), s.news().sum()
		s.LastGood = &lastGood{s.ExpireAt(), s.Disabled, s.DeviceLimit(), s.TrafficLimit()}
		if s.snap == nil {
			batch.Create(All(db).Doc(s.UUID), s.document())
		} else {
			batch.PutExcept(s.snap, s.document(), s.unwritten())
		}
	}
	return nil
}

// Move gives a provider's subscriptions to its new id, each with a version of that id's feed.
func Move(ctx context.Context, b provider.Belongings, to string) error {
	if err := feed.Close(ctx, b, to); err != nil {
		return err
	}
	return b.Drain(ctx, Of(b.DB, b.ProviderID).Select(), func(batch *store.Batch, page []*store.Snapshot) error {
		next, snap, err := feed.Load(ctx, b.DB, to)
		if err != nil {
			return err
		}
		for _, stored := range page {
			next.Version++
			batch.Update(stored, store.Fields{"providerId": to, "version": next.Version})
		}
		batch.Put(snap, next)
		return nil
	})
}
