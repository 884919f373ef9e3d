package provider

import (
	"context"
	"maps"
	"reflect"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Report adds to batch the write of a provider's status, unless the document already says the same.
// Each write wakes the provider's trigger. more has a wing's own entries by path, with nil for one that is absent.
func Report(batch *store.Batch, snap *store.Snapshot, problems, notes []fault.Problem, more map[string]any) {
	wanted := map[string]any{"status.problems": asStored(problems), "status.notes": nil, recheckPath: nil}
	if len(notes) > 0 {
		wanted["status.notes"] = asStored(notes)
	}
	maps.Copy(wanted, more)
	report(batch, snap, wanted)
}

const recheckPath = "status.recheckAskedAt"

// AskForRecheck wakes the provider's trigger, after a change elsewhere that its status depends on.
func AskForRecheck(ctx context.Context, db *firestore.Client, id string) error {
	_, err := Ref(db, id).Update(ctx, []firestore.Update{{Path: recheckPath, Value: firestore.ServerTimestamp}})
	return err
}

func report(batch *store.Batch, snap *store.Snapshot, wanted map[string]any) {
	changes := store.Fields{}
	for path, value := range wanted {
		if stored, _ := snap.DataAt(path); reflect.DeepEqual(stored, value) {
			continue
		}
		if changes[path] = value; value == nil {
			changes[path] = firestore.Delete
		}
	}
	if len(changes) > 0 {
		batch.Update(snap, changes)
	}
}

func asStored(problems []fault.Problem) []any {
	list := []any{}
	for _, p := range problems {
		if store.Size(list) > maxProblemBytes {
			break // The rest show as these are mended.
		}
		stored := map[string]any{"field": p.Field, "message": p.Message}
		if p.Subject != "" {
			stored["subject"] = p.Subject
		}
		list = append(list, stored)
	}
	return list
}
