package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/migration"
	"github.com/signpost-vpn/signpost/shared/reconcile"
	"github.com/signpost-vpn/signpost/shared/subscription/desk"
)

var providerMigrations = providerFunction("ProviderMigrations",
	Route{http.MethodGet, "/api/provider/migrations", listMigrations},
	Route{http.MethodPost, "/api/provider/migrations", withRoute(startMigration)},
	Route{http.MethodPost, "/api/provider/migrations/preview", withRoute(previewMigration)},
	Route{http.MethodDelete, "/api/provider/migrations/{domain}", withDomain(withdrawMigration)},
)

func listMigrations(ctx context.Context, in *Instance, c *call) (any, error) {
	report, err := reconcile.InspectStored(ctx, in.db, c.caller)
	if err != nil {
		return nil, err
	}
	progress, err := desk.Desk{DB: in.db, Sites: in.settings.Sites(), Provider: report.Provider}.ProgressOfAll(ctx, report.Plan)
	return map[string]any{"migrations": append([]migration.Route{}, report.Plan.Routes...), "progress": progress}, err
}

func startMigration(ctx context.Context, in *Instance, providerID string, r migration.Route) (any, error) {
	return r, migration.Start(ctx, in.db, providerID, r)
}

func previewMigration(ctx context.Context, in *Instance, providerID string, r migration.Route) (any, error) {
	d, err := in.customersOf(ctx, providerID)
	if err != nil {
		return nil, err
	}
	return d.PreviewMigration(ctx, r)
}

func withdrawMigration(ctx context.Context, in *Instance, providerID, from string) (any, error) {
	return deleted, migration.Withdraw(ctx, in.db, providerID, from)
}

// withRoute adapts a function of the migration entry in a request's body.
func withRoute(handle func(ctx context.Context, in *Instance, providerID string, r migration.Route) (any, error)) handler {
	return withInput(func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		r, err := migration.ReadRoute(input)
		if err != nil {
			return nil, err
		}
		return handle(ctx, in, c.caller, r)
	})
}
