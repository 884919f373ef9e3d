// Package belongings knows every document that names a provider, apart from its
// domains and devices, and so can move them all to another id or remove them all.
//
// Both are done a page at a time, and are safe to run again or twice at once.
package belongings

import (
	"context"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic/unwritten"
)

// Of are the belongings of one provider.
type Of struct {
	DB         *firestore.Client
	ProviderID string
	// Guard stops the work once the id may be somebody else's.
	Guard store.Guard
}

func (o Of) in(collection string) firestore.Query {
	return o.DB.Collection(collection).Where("providerId", "==", o.ProviderID)
}

// Resellers is the query for the provider's resellers.
func (o Of) Resellers() firestore.Query { return o.in("resellers") }

func (o Of) formerResellers() firestore.Query {
	return o.DB.Collection("formerResellers").Where("revenueOf", "==", o.ProviderID)
}

// Subscriptions is the query for its subscriptions, the stubs of deleted ones included.
func (o Of) Subscriptions() firestore.Query { return o.in("subscriptions") }

// Notifications is the query for its notifications.
func (o Of) Notifications() firestore.Query { return o.in("notifications") }

// Tokens is the query for its tokens, links and sessions. A reseller may have the same id, and its tokens are not among them.
func (o Of) Tokens() firestore.Query {
	kinds := []token.Kind{token.Provider, token.Link, token.Session, token.Node, token.RetiredNode, token.Relay}
	return o.DB.Collection("tokens").Where("owner", "==", o.ProviderID).Where("kind", "in", kinds)
}

func (o Of) drain(ctx context.Context, q firestore.Query, change func(*store.Batch, []*store.Snapshot) error) error {
	return store.Drain(ctx, o.DB, q, o.Guard, change)
}

// commit runs decide under the guard.
func (o Of) commit(ctx context.Context, decide func(*store.Batch) error) error {
	return store.Transact(ctx, o.DB, func(batch *store.Batch) error {
		guarded, err := o.Guard(ctx)
		if err != nil {
			return err
		}
		batch.Require(guarded)
		return decide(batch)
	})
}

// Remove deletes everything but the resellers, whose ledgers are kept.
func (o Of) Remove(ctx context.Context) error {
	for _, q := range []firestore.Query{o.Tokens(), o.Subscriptions().Select(), o.in(unwritten.Collection), o.in("claims"), o.in("extensions"), o.in("trials"), o.in("alerts"),
		o.in("oldLinks"), o.in("oldPanels"), o.Notifications()} {
		if err := o.drain(ctx, q, store.DeleteAll); err != nil {
			return fmt.Errorf("remove what %s had: %w", o.ProviderID, err)
		}
	}
	if err := o.drain(ctx, o.formerResellers(), store.SetAll(store.Fields{"revenueOf": firestore.Delete})); err != nil {
		return err
	}
	return o.removeDeliveries(ctx)
}

// Vacate adds to batch what leaves the id as if it had never been used, with only a feed that has nothing of the provider's.
// It belongs in the commit that ends the work: a move that ran again after it would take that feed for the provider's.
func (o Of) Vacate(ctx context.Context, batch *store.Batch) error {
	old, snap, err := feed.Load(ctx, o.DB, o.ProviderID)
	if err != nil {
		return err
	}
	if snap.Exists() {
		batch.Put(snap, old.Vacated())
	}
	return quota.Forget(ctx, o.DB, batch, o.ProviderID)
}

// removeDeliveries takes the plan with them.
func (o Of) removeDeliveries(ctx context.Context) error {
	for d, err := range store.All(ctx, o.in(delivery.Collection).Select()) {
		if err != nil {
			return err
		}
		if err := o.drain(ctx, d.Ref.Collection("pushes").Query, store.DeleteAll); err != nil {
			return err
		}
		refs := []*firestore.DocumentRef{d.Ref, o.DB.Collection("tallies").Doc(d.Ref.ID)}
		if d.Ref.ID == delivery.ID(migration.Kind, o.ProviderID) {
			refs = append(refs, o.DB.Collection("plans").Doc(o.ProviderID))
		}
		err := o.commit(ctx, func(batch *store.Batch) error {
			snaps, err := o.DB.GetAll(ctx, refs)
			if err != nil {
				return err
			}
			return store.DeleteAll(batch, snaps)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
