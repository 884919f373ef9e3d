package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

var providerMigrations = providerFunction("ProviderMigrations",
	serve.On(http.MethodGet, "/api/provider/migrations", listMigrations),
	serve.On(http.MethodPost, "/api/provider/migrations", withEntry(startMigration)),
	serve.On(http.MethodPost, "/api/provider/migrations/preview", withEntry(previewMigration)),
	serve.On(http.MethodDelete, "/api/provider/migrations/{domain}", withDomain(withdrawMigration)),
)

type entryReply struct {
	migration.Route
	// Waiting says why the entry has not started.
	Waiting string `json:"waiting,omitempty"`
}

func listMigrations(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	report, err := upkeep.InspectStored(ctx, in.DB, c.Caller)
	if err != nil {
		return nil, err
	}
	progress, err := desk.Desk{DB: in.DB, Sites: in.Settings.Sites(), Provider: report.Provider}.ProgressOfAll(ctx, report.Plan)
	entries := []entryReply{}
	for _, r := range report.Plan.Routes {
		entries = append(entries, entryReply{Route: r})
	}
	for _, w := range report.Plan.Waiting {
		entries = append(entries, entryReply{Route: w.Route, Waiting: w.Explain().EN})
	}
	return map[string]any{"migrations": entries, "progress": progress}, err
}

func startMigration(ctx context.Context, in *serve.Instance, providerID string, e migration.Entry) (any, error) {
	d, err := customersOf(ctx, in, providerID)
	if err != nil {
		return nil, err
	}
	if err := migration.Start(ctx, in.DB, providerID, e); err != nil {
		return nil, err
	}
	reply := entryReply{Route: e.Route}
	wait, err := d.WouldWait(ctx, in.Settings.LinkCheck(), e)
	if wait != nil {
		reply.Waiting = wait.Explain().EN
	}
	return reply, err
}

func previewMigration(ctx context.Context, in *serve.Instance, providerID string, e migration.Entry) (any, error) {
	d, err := customersOf(ctx, in, providerID)
	if err != nil {
		return nil, err
	}
	return d.PreviewMigration(ctx, e.Route)
}

func withdrawMigration(ctx context.Context, in *serve.Instance, providerID, from string) (any, error) {
	return serve.Deleted, migration.Withdraw(ctx, in.DB, providerID, from)
}

// withEntry adapts a function of the migration entry in a request's body.
func withEntry(handle func(ctx context.Context, in *serve.Instance, providerID string, e migration.Entry) (any, error)) serve.Handler {
	return serve.WithInput(func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		e, err := migration.ReadEntry(input)
		if err != nil {
			return nil, err
		}
		return handle(ctx, in, c.Caller, e)
	})
}
