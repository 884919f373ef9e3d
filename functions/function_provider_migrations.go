package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

var providerMigrations = providerFunction("ProviderMigrations",
	Route{http.MethodGet, "/api/provider/migrations", listMigrations},
	Route{http.MethodPost, "/api/provider/migrations", withEntry(startMigration)},
	Route{http.MethodPost, "/api/provider/migrations/preview", withEntry(previewMigration)},
	Route{http.MethodDelete, "/api/provider/migrations/{domain}", withDomain(withdrawMigration)},
)

type entryReply struct {
	migration.Route
	// Waiting says why the entry has not started.
	Waiting string `json:"waiting,omitempty"`
}

func listMigrations(ctx context.Context, in *Instance, c *call) (any, error) {
	report, err := upkeep.InspectStored(ctx, in.db, c.caller)
	if err != nil {
		return nil, err
	}
	progress, err := desk.Desk{DB: in.db, Sites: in.settings.Sites(), Provider: report.Provider}.ProgressOfAll(ctx, report.Plan)
	entries := []entryReply{}
	for _, r := range report.Plan.Routes {
		entries = append(entries, entryReply{Route: r})
	}
	for _, w := range report.Plan.Waiting {
		entries = append(entries, entryReply{Route: w.Route, Waiting: w.Explain().EN})
	}
	return map[string]any{"migrations": entries, "progress": progress}, err
}

func startMigration(ctx context.Context, in *Instance, providerID string, e migration.Entry) (any, error) {
	d, err := in.customersOf(ctx, providerID)
	if err != nil {
		return nil, err
	}
	if err := migration.Start(ctx, in.db, providerID, e); err != nil {
		return nil, err
	}
	reply := entryReply{Route: e.Route}
	wait, err := d.WouldWait(ctx, in.linkCheck, e)
	if wait != nil {
		reply.Waiting = wait.Explain().EN
	}
	return reply, err
}

func previewMigration(ctx context.Context, in *Instance, providerID string, e migration.Entry) (any, error) {
	d, err := in.customersOf(ctx, providerID)
	if err != nil {
		return nil, err
	}
	return d.PreviewMigration(ctx, e.Route)
}

func withdrawMigration(ctx context.Context, in *Instance, providerID, from string) (any, error) {
	return deleted, migration.Withdraw(ctx, in.db, providerID, from)
}

// withEntry adapts a function of the migration entry in a request's body.
func withEntry(handle func(ctx context.Context, in *Instance, providerID string, e migration.Entry) (any, error)) handler {
	return withInput(func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		e, err := migration.ReadEntry(input)
		if err != nil {
			return nil, err
		}
		return handle(ctx, in, c.caller, e)
	})
}
