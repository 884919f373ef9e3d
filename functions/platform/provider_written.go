package platform

import (
	"context"
	"maps"
	"reflect"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/versions"
)

var providerWritten = serve.Function{
	Name: "ProviderWritten", Part: serve.AppPart, Caller: serve.Platform, Access: serve.Data, Size: serve.Worker, AtOnce: 2 * serve.UsualAtOnce,
	Document: provider.Collection + "/{id}",
	Work: func(ctx context.Context, in *serve.Instance, e serve.Event) error {
		hadProgress, hasProgress := dropProgress(e.Before), dropProgress(e.After)
		if hasProgress && reflect.DeepEqual(e.Before, e.After) {
			return nil // Signpost's own report of a migration's progress.
		}
		if _, err := reconciler(in).Provider(ctx, e.IDs[0]); err != nil {
			return err
		}
		if err := keepVersions(ctx, in, e); err != nil {
			return err
		}
		created, replaced := e.Before == nil, hadProgress && !hasProgress
		if created || replaced {
			return migration.Report(ctx, in.DB, e.IDs[0], false) // A migration may be running already.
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
func keepVersions(ctx context.Context, in *serve.Instance, e serve.Event) error {
	before, after := maps.Clone(e.Before), maps.Clone(e.After)
	delete(before, "status")
	delete(after, "status")
	if after == nil || reflect.DeepEqual(before, after) {
		return nil
	}
	drafts := []versions.Draft{{Document: e.After, At: e.AfterAt}}
	if e.Before != nil {
		drafts = append(drafts, versions.Draft{Document: e.Before, At: e.BeforeAt})
	}
	return provider.KeepVersions(ctx, in.DB, e.IDs[0], e.CreatedAt, drafts...)
}
