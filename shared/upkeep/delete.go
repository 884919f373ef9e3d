package upkeep

import (
	"context"
	"errors"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert/subscribed"
	"github.com/signpost-vpn/signpost/shared/vpn"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// Inventory is what a provider has, and so what a rename or a deletion affects.
type Inventory struct {
	Domains       []string            `json:"domains"`
	Devices       int64               `json:"devices"`
	Subscriptions int64               `json:"subscriptions"`
	Resellers     []reseller.Reseller `json:"resellers"`
	Notifications int64               `json:"notifications"`
	// Tokens counts the tokens of the provider's API, panel and nodes.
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
	for count, q := range map[*int64]firestore.Query{
		&in.Devices: device.Of(r.DB, id), &in.Subscriptions: subscription.Of(r.DB, id).Where("deleted", "==", false),
		&in.Notifications: notification.Of(r.DB, id), &in.Tokens: token.OfProvider(r.DB, id),
	} {
		if *count, err = store.Count(ctx, q); err != nil {
			return in, err
		}
	}
	if in.Resellers, _, err = store.List[reseller.Reseller](ctx, reseller.OfProvider(r.DB, id)); err != nil {
		return in, err
	}
	empty := len(in.Domains)+len(in.Resellers) == 0 && in.Devices+in.Subscriptions+in.Notifications+in.Tokens == 0
	if empty && !found.known() {
		return in, errUnknown(id)
	}
	return in, nil
}

// Delete ends a provider for good, so that whoever is given its id next
// inherits nothing. If it is cut short, it must be run again.
func (r *Reconciler) Delete(ctx context.Context, id string) error { return r.end(ctx, id, false) }

var errHasEnded = errors.New("somebody else has finished the deletion")

// end keeps the document only if it is unconfirmed, and then treats it as a new provider's.
func (r *Reconciler) end(ctx context.Context, id string, keepDocument bool) error {
	if err := r.finishRename(ctx, id); err != nil {
		return err
	}
	freed, err := r.startEnding(ctx, id, keepDocument)
	if err != nil {
		return err
	}
	if err := r.removeEverything(ctx, id); err != nil && !errors.Is(err, errHasEnded) {
		return err
	}
	if _, err := r.Provider(ctx, id); err != nil {
		return err
	}
	return r.offer(ctx, freed...)
}

func (r *Reconciler) removeEverything(ctx context.Context, id string) error {
	stillEnding := func(ctx context.Context) (*store.Snapshot, error) {
		last, snap, err := reading.Load(ctx, r.DB, id)
		if err == nil && !last.Ending {
			return nil, errHasEnded
		}
		return snap, err
	}
	its := provider.Belongings{DB: r.DB, ProviderID: id, Guard: stillEnding}
	if err := its.Remove(ctx, token.OfProvider, claim.Of, subscribed.Of); err != nil {
		return err
	}
	if err := vpn.Remove(ctx, its); err != nil {
		return err
	}
	return r.forget(ctx, its)
}

// startEnding deletes the document, frees the provider's domains in the same commit, and returns them.
// It leaves a reading that nobody waits on and that no document can match.
func (r *Reconciler) startEnding(ctx context.Context, id string, keepDocument bool) (freed []string, err error) {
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
		switch {
		case !keepDocument:
			batch.Delete(found.snap)
		case found.unconfirmed == nil:
			return errNothingToConfirm(id)
		default:
			batch.Require(found.snap)
		}
		batch.Put(found.readingSnap, reading.Record{Reading: reading.Reading{Ending: true, MissingSince: time.Now().Add(-reading.AwaitedFor)}})
		return provider.Unclaim(ctx, r.DB, batch, id, freed...)
	})
	return freed, err
}

func errNothingToConfirm(id string) error {
	return fault.New(fault.Conflict, "%s has no document that waits to be confirmed", id)
}

// ConfirmSame takes the operator's word that an unconfirmed document is the provider which had its id.
func (r *Reconciler) ConfirmSame(ctx context.Context, id string) error {

	err := store.Transact(ctx, r.DB, func(batch *store.Batch) error {
		found, err := r.find(ctx, id)
		switch {
		case err != nil:
			return err
		case found.unconfirmed == nil && batch.IsRetry:
			return nil // The first try has landed.
		case found.unconfirmed == nil:
			return errNothingToConfirm(id)
		case found.Ending, found.RenamedTo != "":
			return fault.New(fault.Conflict, "the provider that had the id %s is being deleted or renamed, so this document can only be a new one", id)
		}

		found.CreatedAt, found.MissingSince = found.snap.CreateTime, time.Time{}
		batch.Put(found.readingSnap, found.Record)
		return nil
	})
	if err != nil {
		return err
	}
	_, err = r.Provider(ctx, id)
	return err
}

// ConfirmNew takes the operator's word that an unconfirmed document is another company's.
// It deletes all that the earlier provider had, as Delete does.
func (r *Reconciler) ConfirmNew(ctx context.Context, id string) error { return r.end(ctx, id, true) }
