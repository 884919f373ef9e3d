package provider

import (
	"context"
	"reflect"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// Edit changes a provider's document as it was typed, and writes the top-level
// fields that differ. If somebody else gets in first, change runs again on their version.
func Edit(ctx context.Context, db *firestore.Client, id string, change func(doc map[string]any) error) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		_, snap, err := Load(ctx, db, id)
		if err != nil {
			return err
		}
		doc := snap.Data()
		if err := change(doc); err != nil {
			return err
		}
		writeDifference(batch, snap, snap.Data(), doc)
		return nil
	})
}

func writeDifference(batch *store.Batch, snap *store.Snapshot, before, after map[string]any) {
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
}
