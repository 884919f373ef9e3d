package upkeep

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/provider/versions"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert/subscribed"
	"github.com/signpost-vpn/signpost/shared/vpn"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
)

// Rename gives a provider another id, with all that it has. If its document has
// been deleted and another has taken its place, what it left goes to that one.
//
// One commit makes the change. The rest follows from that, so the triggers and
// the sweep finish it if this call cannot.
func (r *Reconciler) Rename(ctx context.Context, from, to string) error {
	if from == to {
		return fault.New(fault.Invalid, "the new id is the same as the old one")
	}
	// This finishes any earlier rename, and makes sure of the reading.
	for _, id := range []string{from, to} {
		if !store.ValidID(id) {
			return fault.New(fault.Invalid, "%q cannot be a provider id", id)
		}
		if _, err := r.Provider(ctx, id); err != nil {
			return err
		}
	}
	err := store.Transact(ctx, r.DB, func(batch *store.Batch) error {
		old, err := r.find(ctx, from)
		if err != nil {
			return err
		}
		if batch.IsRetry && (old.RenamedTo == to || !old.known()) {
			return nil // The first try has landed.
		}

		return r.startRename(ctx, batch, old, to)
	})
	if err != nil {
		return err
	}
	if err := r.finishRename(ctx, from); err != nil {
		return err
	}
	_, err = r.Provider(ctx, to)
	return err
}

// stored is a provider's document and its reading, either of which may be absent.
type stored struct {
	reading.Record
	id                string
	snap, readingSnap *store.Snapshot
	// unconfirmed is set if the document may be another company's than the reading.
	unconfirmed error
}

func (s stored) known() bool { return s.snap.Exists() || s.readingSnap.Exists() }

func (r *Reconciler) find(ctx context.Context, id string) (s stored, err error) {
	s.id = id
	_, s.snap, err = provider.Load(ctx, r.DB, id)
	if err != nil && !fault.Is(err, fault.NotFound) {
		return s, err
	}
	if provider.IsUnconfirmed(s.snap, err) {
		s.unconfirmed = err
	}
	s.Record, s.readingSnap, err = reading.Load(ctx, r.DB, id)
	return s, err
}

func errUnknown(id string) error { return fault.New(fault.NotFound, "there is no provider %q", id) }

func (r *Reconciler) startRename(ctx context.Context, batch *store.Batch, old stored, to string) error {
	next, err := r.find(ctx, to)
	switch {
	case err != nil:
		return err
	case !old.known():
		return errUnknown(old.id)
	case old.RenamedTo != "", next.RenamedTo != "":
		return fault.New(fault.Conflict, "another rename is under way; try again when it has ended")
	case old.unconfirmed != nil, next.unconfirmed != nil:
		return cmp.Or(old.unconfirmed, next.unconfirmed)
	case old.snap.Exists() && next.snap.Exists():
		return fault.New(fault.Conflict, "provider %s exists already; if it is only a copy, run `signpost provider delete %[1]s` first", to)
	case next.known() && !next.snap.Exists():
		return fault.New(fault.Conflict, "a deleted provider has left things under %s; run `signpost provider delete %[1]s` first", to)
	case !old.snap.Exists() && !next.snap.Exists():
		return fault.New(fault.Conflict, "the document of %s is deleted; write it again under either id first", old.id)
	}
	if old.snap.Exists() {
		batch.Create(next.snap.Ref, old.snap.Data())
		batch.Put(next.readingSnap, old.Record)
		batch.Delete(old.snap)
		// The plan must be there before the first device is, or its flag would be cleared.
		plan, err := migration.Current(ctx, r.DB, old.id)
		if err != nil {
			return err
		}
		if err := migration.Follow(ctx, r.DB, batch, to, plan); err != nil {
			return err
		}
	} else {
		batch.Require(old.snap)
	}
	old.RenamedTo, old.MissingSince = to, time.Now()
	batch.Put(old.readingSnap, old.Record)
	held, err := provider.Held(ctx, r.DB, old.id)
	if err != nil {
		return err
	}
	// If the old document was deleted, the new one keeps its own seats and limit.
	_, err = handOver(ctx, r.DB, batch, held, to, old.snap.Exists())
	return err
}

var errRenameIsOver = errors.New("somebody else has finished the rename")

// finishRename moves whatever is still under the old id of a renamed provider.
func (r *Reconciler) finishRename(ctx context.Context, from string) error {
	return r.renames.Do(ctx, from, func() error {
		last, _, err := reading.Load(ctx, r.DB, from)
		if err != nil {
			return err
		}
		if last.RenamedTo == "" {
			return nil
		}
		if err := r.moveEverything(ctx, from, last); !errors.Is(err, errRenameIsOver) {
			return err
		}
		return nil
	})
}

func (r *Reconciler) moveEverything(ctx context.Context, from string, last reading.Record) error {
	to := last.RenamedTo
	stillRenaming := func(ctx context.Context) (*store.Snapshot, error) {
		now, snap, err := reading.Load(ctx, r.DB, from)
		if err == nil && now.RenamedTo != to {
			return nil, errRenameIsOver
		}
		return snap, err
	}
	old := provider.Belongings{DB: r.DB, ProviderID: from, Guard: stillRenaming}
	// The tokens come after what they open, so that no caller finds its provider empty.
	err := inOrder(
		func() error { return vpn.Move(ctx, old, to) },
		func() error { return old.Move(ctx, to, subscribed.Of) },
		func() error { return token.Move(ctx, old, to) },
		func() error { return claim.Move(ctx, old, to) },
		func() error { return versions.Move(ctx, r.DB, from, to, stillRenaming) },
		func() error { return app.Move(ctx, old, r.Devices, to, last.MissingSince) },
	)
	if err != nil {
		return err
	}
	return r.forget(ctx, old)
}

// inOrder stops at the first step that fails.
func inOrder(steps ...func() error) error {
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// forget is the last step for an id that holds no domain. Its reading and its feed go in
// one commit: a move that ran again would take the vacated feed for the provider's.
func (r *Reconciler) forget(ctx context.Context, its provider.Belongings) error {
	id, guard := its.ProviderID, its.Guard
	if err := versions.Remove(ctx, r.DB, id, guard); err != nil {
		return err
	}
	if err := app.Remove(ctx, its, r.Devices); err != nil {
		return err
	}
	return store.Transact(ctx, r.DB, func(batch *store.Batch) error {
		_, snap, err := reading.Load(ctx, r.DB, id)
		if err != nil {
			return err
		}
		if _, err := guard(ctx); err != nil {
			return err
		}
		batch.Delete(snap)
		batch.Remove(quota.Ref(r.DB, id))
		return feed.Vacate(ctx, r.DB, batch, id)
	})
}
