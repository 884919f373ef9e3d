package functions

import (
	"context"
	"maps"
	"reflect"

	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/versions"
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
		if err := keepVersions(ctx, in, e); err != nil {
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

// keepVersions keeps both states of an edit. The reconciler sees only the latest of several quick ones.
func keepVersions(ctx context.Context, in *Instance, e event) error {
	before, after := maps.Clone(e.before), maps.Clone(e.after)
	delete(before, "status")
	delete(after, "status")
	if after == nil || reflect.DeepEqual(before, after) {
		return nil
	}
	drafts := []versions.Draft{{Document: e.after, At: e.afterAt}}
	if e.before != nil {
		drafts = append(drafts, versions.Draft{Document: e.before, At: e.beforeAt})
	}
	return provider.KeepVersions(ctx, in.db, e.ids[0], e.createdAt, drafts...)
}
