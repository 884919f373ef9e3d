package provider

import (
	"context"
	"maps"
	"reflect"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Edit changes a provider's document as it was typed, and writes the top-level
// fields that differ. If somebody else gets in first, change runs again on their version.
func Edit(ctx context.Context, db *firestore.Client, id string, change func(doc map[string]any) error) error {
	return edit(ctx, db, id, false, change)
}

// Replace makes doc a provider's document, creating it if need be, provided that
// accept has no objection. The status stays, and so do the migrations and a
// suspension if doc does not mention them: an older file must not undo either.
func Replace(ctx context.Context, db *firestore.Client, id string, doc map[string]any, accept func(*Provider) error) error {
	return edit(ctx, db, id, true, func(stored map[string]any) error {
		kept := []string{"status", "migrations", suspendedKey}
		maps.DeleteFunc(stored, func(key string, _ any) bool { return !slices.Contains(kept, key) })
		maps.Copy(stored, doc)
		p := Parse(id, stored)
		if len(p.Problems) == 0 { // Then the clean form loses nothing, and gives the console proper types.
			maps.DeleteFunc(stored, func(key string, _ any) bool { return key != "status" })
			maps.Copy(stored, p.Values.Plain())
		}
		return accept(p)
	})
}

func edit(ctx context.Context, db *firestore.Client, id string, create bool, change func(doc map[string]any) error) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		_, snap, err := Load(ctx, db, id)
		if create && fault.Is(err, fault.NotFound) {
			doc := map[string]any{}
			batch.Create(snap.Ref, doc)
			return change(doc)
		}
		if err != nil {
			return err
		}
		before, after := snap.Data(), snap.Data()
		if err := change(after); err != nil {
			return err
		}
		changed := map[string]any{}
		for key := range before {
			if _, kept := after[key]; !kept {
				changed[key] = firestore.Delete
			}
		}
		for key, value := range after {
			if !reflect.DeepEqual(value, before[key]) {
				changed[key] = value
			}
		}
		batch.UpdateKeys(snap, changed)
		return nil
	})
}
