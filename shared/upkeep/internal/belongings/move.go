package belongings

import (
	"context"
	"maps"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic/unwritten"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// MoveSales gives subscriptions, their held traffic and extensions, trials, alerts, old links, resellers, tokens and claims to another id.
// Each caller is told to try again until all that it needs has moved.
func (o Of) MoveSales(ctx context.Context, to string) error {
	if err := o.closeFeed(ctx, to); err != nil {
		return err
	}
	if err := o.moveSubscriptions(ctx, to); err != nil {
		return err
	}
	if err := o.moveHeldTraffic(ctx, to); err != nil {
		return err
	}
	for _, q := range []firestore.Query{o.in("extensions"), o.in("trials"), o.in("alerts"), o.in("oldLinks"), o.in("oldPanels"), o.Resellers()} {
		if err := o.drain(ctx, q, store.SetAll(store.Fields{"providerId": to})); err != nil {
			return err
		}
	}
	if err := o.drain(ctx, o.formerResellers(), store.SetAll(store.Fields{"revenueOf": to})); err != nil {
		return err
	}
	if err := o.drain(ctx, o.Tokens(), store.SetAll(store.Fields{"owner": to})); err != nil {
		return err
	}
	return o.drain(ctx, o.in("claims"), func(batch *store.Batch, page []*store.Snapshot) error {
		for _, snap := range page {
			claim := snap.Data()
			name, _ := claim["domain"].(string)
			claim["providerId"] = to
			batch.Merge(snap.Ref.Parent.Doc(domain.Hash(to+"/"+name)), claim)
			batch.Delete(snap)
		}
		return nil
	})
}

// closeFeed makes the new feed go on from the later of the two, so that the nodes' cursors stay good.
func (o Of) closeFeed(ctx context.Context, to string) error {
	return o.commit(ctx, func(batch *store.Batch) error {
		old, oldSnap, err := feed.Load(ctx, o.DB, o.ProviderID)
		if err != nil || old.Closed {
			return err
		}
		next, nextSnap, err := feed.Load(ctx, o.DB, to)
		if err != nil {
			return err
		}
		old.Closed = true
		filedUnder, hasOwnSales := old.FiledUnder(o.ProviderID), next.Version > next.Horizon
		next.Version, next.Horizon, next.Cuts = max(next.Version, old.Version), max(next.Horizon, old.Horizon), max(next.Cuts, old.Cuts)
		if hasOwnSales {
			// The old id's nodes may have passed the versions of those, so every node starts afresh.
			next.Version++
			next.CutAt(next.Version)
			filedUnder = append(filedUnder, next.FiledUnder(to)...)
		}
		groups := feed.TariffGroups{}
		maps.Copy(groups, old.TariffGroups)
		maps.Copy(groups, next.TariffGroups)
		next.TariffGroups = groups
		next.FirstID, next.MergedIDs = filedUnder[0], filedUnder[1:]
		batch.Put(oldSnap, old)
		batch.Put(nextSnap, next)
		return nil
	})
}

func (o Of) moveSubscriptions(ctx context.Context, to string) error {
	return o.drain(ctx, o.Subscriptions().Select(), func(batch *store.Batch, page []*store.Snapshot) error {
		next, snap, err := feed.Load(ctx, o.DB, to)
		if err != nil {
			return err
		}
		for _, subscription := range page {
			next.Version++
			batch.Update(subscription, store.Fields{"providerId": to, "version": next.Version})
		}
		batch.Put(snap, next)
		return nil
	})
}

func (o Of) moveHeldTraffic(ctx context.Context, to string) error {
	return o.commit(ctx, func(batch *store.Batch) error {
		old, err := unwritten.Load(ctx, o.DB, o.ProviderID)
		if err != nil {
			return err
		}
		next, err := unwritten.Load(ctx, o.DB, to)
		if err != nil {
			return err
		}
		old.MoveTo(batch, next)
		return nil
	})
}

// MoveMessages gives notifications and unsent pushes to another id, once the
// devices have moved.
//
// A notification that was still going out at since starts again, because its
// walk cannot have seen the devices that had moved.
func (o Of) MoveMessages(ctx context.Context, to string, since time.Time) error {
	err := o.drain(ctx, o.in(delivery.Collection).Where("kind", "==", notification.Kind), func(batch *store.Batch, page []*store.Snapshot) error {
		for _, snap := range page {
			d, err := store.Decode[delivery.Delivery](snap)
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
	if err != nil {
		return err
	}
	if err := o.drain(ctx, o.Notifications(), store.SetAll(store.Fields{"providerId": to})); err != nil {
		return err
	}
	if err := o.moveWakeUps(ctx, to); err != nil {
		return err
	}
	return o.removeDeliveries(ctx)
}

// moveWakeUps queues the migration's unsent pushes under the new id.
func (o Of) moveWakeUps(ctx context.Context, to string) error {
	pushes := func(providerID string) *firestore.CollectionRef {
		return o.DB.Collection(delivery.Collection).Doc(delivery.ID(migration.Kind, providerID)).Collection("pushes")
	}
	return o.drain(ctx, pushes(o.ProviderID).Query, func(batch *store.Batch, pages []*store.Snapshot) error {
		queued := 0
		for _, snap := range pages {
			page := snap.Data()
			targets, _ := page["targets"].([]any)
			queued += len(targets)
			page["turn"], page["claim"] = 1, ""
			batch.Create(pushes(to).Doc(snap.Ref.ID), page)
			batch.Delete(snap)
		}
		batch.Merge(o.DB.Collection("tallies").Doc(delivery.ID(migration.Kind, to)), map[string]any{"queued": firestore.Increment(queued)})
		return nil
	})
}
