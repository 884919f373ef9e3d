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

	subscriptions.on("GET", "/extend", func(d desk.Desk, r request) (any, error) { return d.Extensions(r.ctx, r.Cursor()) }),
	subscriptions.on("POST", "/extend", func(d desk.Desk, r request) (any, error) {
		return d.Extend(r.ctx, r.IdempotencyKey(), r.input, desk.RequestBudget)
	}),
	subscriptions.on("GET", "/extend/count", countExtended),
	subscriptions.on("POST", "/extend/{id}/undo", func(d desk.Desk, r request) (any, error) {
		return d.UndoExtension(r.ctx, r.path("id"), desk.RequestBudget)
	}),

	subscriptions.on("POST", "/hand-over", handOver),
	subscriptions.on("GET", "/{uuid}", func(d desk.Desk, r request) (any, error) { return d.Get(r.ctx, r.path("uuid")) }).OpenToSupport(),
	subscriptions.on("PATCH", "/{uuid}", func(d desk.Desk, r request) (any, error) { return d.Edit(r.ctx, r.path("uuid"), r.input) }).OpenToSupport(),
	subscriptions.on("DELETE", "/{uuid}", func(d desk.Desk, r request) (any, error) { return serve.Deleted, d.Delete(r.ctx, r.path("uuid")) }),
	subscriptions.on("POST", "/{uuid}/renew", func(d desk.Desk, r request) (any, error) {
		return d.Renew(r.ctx, r.path("uuid"), r.IdempotencyKey(), r.input)
	}),
	subscriptions.on("POST", "/{uuid}/rotate", func(d desk.Desk, r request) (any, error) { return d.Rotate(r.ctx, r.path("uuid")) }).OpenToSupport(),
	subscriptions.on("POST", "/{uuid}/reset-traffic", func(d desk.Desk, r request) (any, error) { return d.ResetTraffic(r.ctx, r.path("uuid")) }).OpenToSupport(),
	subscriptions.on("POST", "/{uuid}/free-device", func(d desk.Desk, r request) (any, error) {
		return d.FreeDevice(r.ctx, r.path("uuid"), r.input["hwid"])
	}).OpenToSupport(),
	on("GET", "/webhook", func(r request) (any, error) { return services.Webhooks(r.in).GetOwn(r.ctx, r.Caller) }),
	on("POST", "/webhook", with(request.Input, func(input map[string]any, r request) (any, error) {
		if _, err := r.provider(); err != nil {
			return nil, err
		}
		return services.Webhooks(r.in).SetOwn(r.ctx, r.Caller, input)
	})),
)

var subscriptions = subject[desk.Desk]{"/subscriptions", customersOf}

func customersOf(r request) (desk.Desk, error) {
	p, err := r.provider()
	return desk.Desk{DB: r.in.DB, Sites: r.in.Settings.Sites(), Provider: p, By: history.By(history.ByAPI, r.Grant.Name), IsSupport: !r.Grant.IsOwner()}, err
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

// handOver takes the list's filter from the address, since the body's reseller is the one to hand over to.
func handOver(d desk.Desk, r request) (any, error) {
	search := map[string]any{}
	for key, values := range r.R.URL.Query() {
		search[key] = values[0]
	}
	return d.HandOver(r.ctx, search, r.input, desk.RequestBudget)
}
