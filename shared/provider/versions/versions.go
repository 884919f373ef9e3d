// Package versions keeps the last versions of each provider's document, however they were written.
//
// It owns these collections:
//
//	histories/{providerId}                 which versions are kept, and what files have set
//	histories/{providerId}/versions/{id}   the document as it was, without its status
package versions

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
)

const (
	// Kept is how many versions a provider has.
	Kept = 20
	// maxBytes leaves out a document that is too large to be stored inside another.
	maxBytes = 1_000_000
)

// Version is one state of a document. Two with the same content have the same ID.
type Version struct {
	ID string    `firestore:"id" json:"version"`
	At time.Time `firestore:"at" json:"at"`
}

// Draft is a version with its content.
type Draft struct {
	Document map[string]any
	At       time.Time
}

// History is a document of histories.
type History struct {
	// Versions has the newest first.
	Versions []Version `firestore:"versions"`
	Applied  Applied   `firestore:"applied"`
}

// Applied is what the files that were exported at one version have set since. Exported is empty for files written by hand.
type Applied struct {
	Exported string `firestore:"exported"`
	// Values has the IDOf each value, by its field's path.
	Values map[string]string `firestore:"values"`
}

type content struct {
	Document map[string]any `firestore:"document"`
}

// IDOf names a document, or one value of it, by its content.
func IDOf(value any) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%#v", value))
	return "v" + hex.EncodeToString(sum[:5])
}

func historyRef(db *firestore.Client, providerID string) *firestore.DocumentRef {
	return db.Collection("histories").Doc(providerID)
}

func contents(db *firestore.Client, providerID string) *firestore.CollectionRef {
	return historyRef(db, providerID).Collection("versions")
}

// Load returns a provider's history.
func Load(ctx context.Context, db *firestore.Client, providerID string) (History, error) {
	h, _, err := store.Load[History](ctx, historyRef(db, providerID))
	return h, err
}

// Has reports whether a version is kept.
func (h History) Has(id string) bool {
	return slices.ContainsFunc(h.Versions, func(v Version) bool { return v.ID == id })
}

// Document returns the content of a version that is kept.
func Document(ctx context.Context, db *firestore.Client, providerID, id string) (map[string]any, error) {
	c, snap, err := store.Load[content](ctx, contents(db, providerID).Doc(id))
	if err == nil && !snap.Exists() {
		err = fault.New(fault.NotFound, "version %s of %s is no longer kept", id, providerID)
	}
	return c.Document, err
}

// with returns the versions with one more. Events come late, twice and in any order, so it goes by the time.
func with(versions []Version, v Version) []Version {
	versions = append(slices.Clone(versions), v)
	slices.SortStableFunc(versions, func(a, b Version) int { return a.At.Compare(b.At) })
	versions = slices.CompactFunc(versions, func(a, b Version) bool { return a.ID == b.ID })
	slices.Reverse(versions)
	return versions[:min(len(versions), Kept)]
}

// Keep adds versions to a provider's history, under a guard. It costs one read if they are there.
func Keep(ctx context.Context, db *firestore.Client, providerID string, guard store.Guard, drafts ...Draft) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		before, snap, err := store.Load[History](ctx, historyRef(db, providerID))
		if err != nil {
			return err
		}
		after, added := before, map[string]content{}
		for _, d := range drafts {
			if store.Size(d.Document) <= maxBytes {
				id := IDOf(d.Document)
				after.Versions, added[id] = with(after.Versions, Version{ID: id, At: d.At.UTC()}), content{d.Document}
			}
		}
		if slices.Equal(after.Versions, before.Versions) {
			return nil
		}
		guarded, err := guard(ctx)
		if err != nil {
			return err
		}
		batch.Require(guarded)
		batch.Put(snap, after)
		for _, v := range before.Versions {
			if !after.Has(v.ID) {
				batch.Remove(contents(db, providerID).Doc(v.ID))
			}
		}
		for id, c := range added {
			if after.Has(id) && !before.Has(id) {
				batch.Create(contents(db, providerID).Doc(id), c)
			}
		}
		return nil
	})
}

// NoteApplied remembers what a file has set, beside what earlier ones of the same export have.
func NoteApplied(ctx context.Context, db *firestore.Client, providerID string, applied Applied) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		h, snap, err := store.Load[History](ctx, historyRef(db, providerID))
		if h.Applied.Exported != applied.Exported || h.Applied.Values == nil {
			h.Applied = Applied{Exported: applied.Exported, Values: map[string]string{}}
		}
		maps.Copy(h.Applied.Values, applied.Values)
		batch.Put(snap, h)
		return err
	})
}

// Move copies a history to a provider's new id. Remove must follow.
func Move(ctx context.Context, db *firestore.Client, from, to string, guard store.Guard) error {
	h, err := Load(ctx, db, from)
	if err != nil {
		return err
	}
	for _, v := range h.Versions {
		doc, err := Document(ctx, db, from, v.ID)
		if fault.Is(err, fault.NotFound) {
			continue // Another run has moved and removed it.
		}
		if err != nil {
			return err
		}
		if err := Keep(ctx, db, to, guard, Draft{Document: doc, At: v.At}); err != nil {
			return err
		}
	}
	if len(h.Applied.Values) == 0 {
		return nil
	}
	return NoteApplied(ctx, db, to, h.Applied)
}

// Remove deletes a provider's history.
func Remove(ctx context.Context, db *firestore.Client, providerID string, guard store.Guard) error {
	if err := store.Drain(ctx, db, contents(db, providerID).Select(), guard, store.DeleteAll); err != nil {
		return err
	}
	ref := historyRef(db, providerID)
	return store.Drain(ctx, db, ref.Parent.Where(firestore.DocumentID, "==", ref), guard, store.DeleteAll)
}
