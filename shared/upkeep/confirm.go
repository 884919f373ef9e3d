package upkeep

import (
	"context"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
)

func errNothingToConfirm(id string) error {
	return fault.New(fault.Conflict, "%s has no document that waits to be confirmed", id)
}

// ConfirmSame takes the operator's word that an unconfirmed document is the provider which had its id.
func (r *Reconciler) ConfirmSame(ctx context.Context, id string) error {
	tried := false
	err := store.Transact(ctx, r.DB, func(batch *store.Batch) error {
		found, err := r.find(ctx, id)
		switch {
		case err != nil:
			return err
		case found.unconfirmed == nil && tried:
			return nil // The first try has landed.
		case found.unconfirmed == nil:
			return errNothingToConfirm(id)
		case found.Ending, found.RenamedTo != "":
			return fault.New(fault.Conflict, "the provider that had the id %s is being deleted or renamed, so this document can only be a new one", id)
		}
		tried = true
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
