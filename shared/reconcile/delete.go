package reconcile

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/reconcile/internal/belongings"
	"github.com/signpost-vpn/signpost/shared/reseller"
)

// Inventory is what a provider has, and so what a rename or a deletion affects.
type Inventory struct {
	Domains       []string            `json:"domains"`
	Devices       int64               `json:"devices"`
	Subscriptions int64               `json:"subscriptions"`
	Resellers     []reseller.Reseller `json:"resellers"`
	Notifications int64               `json:"notifications"`
	// Tokens are those of its API, its panel and its nodes.
	Tokens int64 `json:"tokens"`
}

// Inventory works for a provider whose document is deleted too.
func (r *Reconciler) Inventory(ctx context.Context, id string) (in Inventory, err error) {
	found, err := r.find(ctx, id)
	if err != nil {
		return in, err
	}
	held, err := provider.Held(ctx, r.DB, id)
	if err != nil {
		return in, err
	}
	in.Domains = held.Domains()
	its := belongings.Of{DB: r.DB, ProviderID: id}
	for count, q := range map[*int64]firestore.Query{
		&in.Devices: device.Of(r.DB, id), &in.Subscriptions: its.Subscriptions().Where("deleted", "==", false),
		&in.Notifications: its.Notifications(), &in.Tokens: its.Tokens(),
	} {
		if *count, err = store.Count(ctx, q); err != nil {
			return in, err
		}
	}
	var snaps []*store.Snapshot
	if in.Resellers, snaps, err = store.List[reseller.Reseller](ctx, its.Resellers()); err != nil {
		return in, err
	}
	for i, snap := range snaps {
		in.Resellers[i].ID = snap.Ref.ID
	}
	// Format 1 kept no reading of a deleted provider, but did keep what it had sold.
	empty := len(in.Domains)+len(in.Resellers) == 0 && in.Devices+in.Subscriptions+in.Notifications+in.Tokens == 0
	if empty && !found.known() {
		return in, errUnknown(id)
	}
	return in, nil
}

// Delete ends a provider for good, so that whoever is given its id next
// inherits nothing. If it is cut short, it must be run again.
func (r *Reconciler) Delete(ctx context.Context, id string) error {
	if err := r.finishRename(ctx, id); err != nil {
		return err
	}
	freed, err := r.deleteDocument(ctx, id)
	if err != nil {
		return err
	}
	stillDeleted := func(ctx context.Context) (*store.Snapshot, error) {
		snap, err := store.Get(ctx, provider.Ref(r.DB, id))
		if err == nil && snap.Exists() {
			return nil, fault.New(fault.Conflict, "the document of %s was written again before everything was deleted; delete it again", id)
		}
		return snap, err
	}
	its := belongings.Of{DB: r.DB, ProviderID: id, Guard: stillDeleted}
	for snap, err := range store.All(ctx, its.Resellers()) {
		if err != nil {
			return err
		}
		if _, err := reseller.Delete(ctx, r.DB, snap.Ref.ID); err != nil {
			return err
		}
	}
	if err := its.Remove(ctx); err != nil {
		return err
	}
	if err := r.forget(ctx, its); err != nil {
		return err
	}
	return r.offer(ctx, freed...)
}

// deleteDocument frees the provider's domains in the same commit, and returns them.
// It leaves a reading that nobody waits on and that no copy can match.
func (r *Reconciler) deleteDocument(ctx context.Context, id string) (freed []string, err error) {
	err = store.Transact(ctx, r.DB, func(batch *store.Batch) error {
		found, err := r.find(ctx, id)
		if err != nil {
			return err
		}
		held, err := provider.Held(ctx, r.DB, id)
		if err != nil {
			return err
		}
		freed = append(freed, held.Domains()...)
		batch.Delete(found.snap)
		batch.Put(found.readingSnap, reading.Record{Reading: reading.Reading{MissingSince: time.Now().Add(-reading.AwaitedFor)}})
		return provider.Unclaim(ctx, r.DB, batch, id, freed...)
	})
	return freed, err
}

// Deleted returns the ids of the providers whose document is gone while what they had is kept.
func Deleted(ctx context.Context, db *firestore.Client) ([]string, error) {
	snaps, err := db.Collection(reading.Collection).OrderBy("missingSince", firestore.Asc).Select().Documents(ctx).GetAll()
	return store.IDs(snaps), err
}
