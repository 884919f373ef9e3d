package providers

import (
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

var providerMigrations = providerFunction("ProviderMigrations",
	on("GET", "/migrations", listMigrations),
	on("POST", "/migrations", with(entryInBody, startMigration)),
	on("POST", "/migrations/preview", with(entryInBody, previewMigration)),
	on("DELETE", "/migrations/{domain}", with(domainInPath, func(from string, r request) (any, error) {
		return serve.Deleted, migration.Withdraw(r.ctx, r.in.DB, r.Caller, from)
	})),
)

type entryReply struct {
	migration.Route
	// Waiting says why the entry has not started.
	Waiting string `json:"waiting,omitempty"`
}

func listMigrations(r request) (any, error) {
	report, err := upkeep.InspectStored(r.ctx, r.in.DB, r.Caller)
	if err != nil {
		return nil, err
	}
	progress, err := desk.Desk{DB: r.in.DB, Sites: r.in.Settings.Sites(), Provider: report.Provider}.ProgressOfAll(r.ctx, report.Plan)
	entries := []entryReply{}
	for _, route := range report.Plan.Routes {
		entries = append(entries, entryReply{Route: route})
	}
	for _, w := range report.Plan.Waiting {
		entries = append(entries, entryReply{Route: w.Route, Waiting: w.Explain().EN})
	}
	return map[string]any{"migrations": entries, "progress": progress}, err
}

func entryInBody(r request) (migration.Entry, error) {
	input, err := r.Input()
	if err != nil {
		return migration.Entry{}, err
	}
	return migration.ReadEntry(input)
}

func startMigration(e migration.Entry, r request) (any, error) {
	d, err := customersOf(r)
	if err != nil {
		return nil, err
	}
	if err := migration.Start(r.ctx, r.in.DB, r.Caller, e); err != nil {
		return nil, err
	}
	reply := entryReply{Route: e.Route}
	wait, err := d.WouldWait(r.ctx, r.in.Settings.LinkCheck(), e)
	if wait != nil {
		reply.Waiting = wait.Explain().EN
	}
	return reply, err
}

func previewMigration(e migration.Entry, r request) (any, error) {
	d, err := customersOf(r)
	if err != nil {
		return nil, err
	}
	return d.PreviewMigration(r.ctx, e.Route)
}
