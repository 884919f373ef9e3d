package providers

import (
	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

var providerSubscriptions = providerFunction("ProviderSubscriptions",
	subscriptions.on("GET", "", listSubscriptions).OpenToSupport(),
	subscriptions.on("POST", "", func(d desk.Desk, r request) (any, error) { return d.Issue(r.ctx, r.IdempotencyKey(), r.input) }),
	subscriptions.on("GET", "/export", func(d desk.Desk, r request) (any, error) {
		return serve.Written{}, services.ExportSubscriptions(r.ctx, r.W, d, r.input)
	}),

	subscriptions.on("GET", "/extend", func(d desk.Desk, r request) (any, error) { return items(d.Extensions(r.ctx)) }),
	subscriptions.on("POST", "/extend", func(d desk.Desk, r request) (any, error) {
		return d.Extend(r.ctx, r.IdempotencyKey(), r.input, desk.RequestBudget)
	}),
	subscriptions.on("GET", "/extend/count", countExtended),
	subscriptions.on("POST", "/extend/{id}/undo", func(d desk.Desk, r request) (any, error) {
		return d.UndoExtension(r.ctx, r.path("id"), desk.RequestBudget)
	}),

	subscriptions.on("GET", "/{uuid}", func(d desk.Desk, r request) (any, error) { return d.Get(r.ctx, r.path("uuid")) }).OpenToSupport(),
	subscriptions.on("PATCH", "/{uuid}", func(d desk.Desk, r request) (any, error) { return d.Edit(r.ctx, r.path("uuid"), r.input) }).OpenToSupport(),
	subscriptions.on("DELETE", "/{uuid}", func(d desk.Desk, r request) (any, error) { return serve.Deleted, d.Delete(r.ctx, r.path("uuid")) }),
	subscriptions.on("POST", "/{uuid}/rotate", func(d desk.Desk, r request) (any, error) { return d.Rotate(r.ctx, r.path("uuid")) }).OpenToSupport(),
	subscriptions.on("POST", "/{uuid}/reset-traffic", func(d desk.Desk, r request) (any, error) { return d.ResetTraffic(r.ctx, r.path("uuid")) }).OpenToSupport(),
	subscriptions.on("POST", "/{uuid}/free-device", func(d desk.Desk, r request) (any, error) {
		return d.FreeDevice(r.ctx, r.path("uuid"), r.input["hwid"])
	}).OpenToSupport(),
)

var subscriptions = subject[desk.Desk]{"/subscriptions", customersOf}

func customersOf(r request) (desk.Desk, error) {
	p, err := r.provider()
	return desk.Desk{DB: r.in.DB, Sites: r.in.Settings.Sites(), Provider: p, By: history.By(history.ByAPI, r.Grant.Name)}, err
}

func listSubscriptions(d desk.Desk, r request) (any, error) {
	filter, err := desk.ReadSearch(r.input)
	if err != nil {
		return nil, err
	}
	return d.Find(r.ctx, filter, r.Cursor())
}

func countExtended(d desk.Desk, r request) (any, error) {
	n, err := d.CountExtended(r.ctx, r.input)
	return map[string]any{"count": n}, err
}
