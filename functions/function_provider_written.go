package functions

import (
	"context"
	"reflect"

	"github.com/signpost-vpn/signpost/shared/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
)

var providerWritten = Function{
	Name: "ProviderWritten", Caller: Platform, Access: Data, Size: worker, atOnce: 2 * usualAtOnce,
	Document: provider.Collection + "/{id}",
	work: func(ctx context.Context, in *Instance, e event) error {
		hadProgress, hasProgress := dropProgress(e.before), dropProgress(e.after)
		if hasProgress && reflect.DeepEqual(e.before, e.after) {
			return nil // Signpost's own report of a migration's progress.
		}
		if _, err := in.reconciler.Provider(ctx, e.ids[0]); err != nil {
			return err
		}
		created, replaced := e.before == nil, hadProgress && !hasProgress
		if created || replaced {
			return migration.Report(ctx, in.db, e.ids[0], false) // A migration may be running already.
		}
		return nil
	},
}

func dropProgress(doc map[string]any) (had bool) {
	status, _ := doc["status"].(map[string]any)
	_, had = status["migration"]
	delete(status, "migration")
	return had
}
