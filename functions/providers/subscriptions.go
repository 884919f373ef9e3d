package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

var providerSubscriptions = providerFunction("ProviderSubscriptions",
	subscriptionRoute(http.MethodGet, "", listSubscriptions).OpenToSupport(),
	subscriptionRoute(http.MethodPost, "", issueSubscription),
	subscriptionRoute(http.MethodGet, "/export", exportSubscriptions),
	subscriptionRoute(http.MethodGet, "/extend", listExtensions),
	subscriptionRoute(http.MethodPost, "/extend", extendSubscriptions),
	subscriptionRoute(http.MethodGet, "/extend/count", countExtended),
	subscriptionRoute(http.MethodPost, "/extend/{id}/undo", undoExtension),
	subscriptionRoute(http.MethodGet, "/{uuid}", getSubscription).OpenToSupport(),
	subscriptionRoute(http.MethodPatch, "/{uuid}", editSubscription).OpenToSupport(),
	subscriptionRoute(http.MethodDelete, "/{uuid}", deleteSubscription),
	subscriptionRoute(http.MethodPost, "/{uuid}/rotate", rotateSubscription).OpenToSupport(),
	subscriptionRoute(http.MethodPost, "/{uuid}/reset-traffic", resetTraffic).OpenToSupport(),
	subscriptionRoute(http.MethodPost, "/{uuid}/free-device", freeDevice).OpenToSupport(),
)

func issueSubscription(ctx context.Context, d desk.Desk, c *serve.Call, input map[string]any) (any, error) {
	return d.Issue(ctx, c.IdempotencyKey(), input)
}

func listExtensions(ctx context.Context, d desk.Desk, _ *serve.Call, _ map[string]any) (any, error) {
	list, err := d.Extensions(ctx)
	return map[string]any{"items": list}, err
}

func extendSubscriptions(ctx context.Context, d desk.Desk, c *serve.Call, input map[string]any) (any, error) {
	return d.Extend(ctx, c.IdempotencyKey(), input, desk.RequestBudget)
}

func countExtended(ctx context.Context, d desk.Desk, _ *serve.Call, input map[string]any) (any, error) {
	n, err := d.CountExtended(ctx, input)
	return map[string]any{"count": n}, err
}

func undoExtension(ctx context.Context, d desk.Desk, c *serve.Call, _ map[string]any) (any, error) {
	return d.UndoExtension(ctx, c.R.PathValue("id"), desk.RequestBudget)
}

func getSubscription(ctx context.Context, d desk.Desk, c *serve.Call, _ map[string]any) (any, error) {
	return d.Get(ctx, c.R.PathValue("uuid"))
}

func editSubscription(ctx context.Context, d desk.Desk, c *serve.Call, input map[string]any) (any, error) {
	return d.Edit(ctx, c.R.PathValue("uuid"), input)
}

func deleteSubscription(ctx context.Context, d desk.Desk, c *serve.Call, _ map[string]any) (any, error) {
	return serve.Deleted, d.Delete(ctx, c.R.PathValue("uuid"))
}

func rotateSubscription(ctx context.Context, d desk.Desk, c *serve.Call, _ map[string]any) (any, error) {
	return d.Rotate(ctx, c.R.PathValue("uuid"))
}

func resetTraffic(ctx context.Context, d desk.Desk, c *serve.Call, _ map[string]any) (any, error) {
	return d.ResetTraffic(ctx, c.R.PathValue("uuid"))
}

func freeDevice(ctx context.Context, d desk.Desk, c *serve.Call, input map[string]any) (any, error) {
	return d.FreeDevice(ctx, c.R.PathValue("uuid"), input["hwid"])
}

func subscriptionRoute(method, path string, handle func(context.Context, desk.Desk, *serve.Call, map[string]any) (any, error)) serve.Route {
	return serve.On(method, "/api/provider/subscriptions"+path, serve.WithOptionalInput(func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		d, err := customersOf(ctx, in, c.Caller)
		if err != nil {
			return nil, err
		}
		d.By = history.By(history.ByAPI, c.Grant.Name)
		return handle(ctx, d, c, input)
	}))
}

func customersOf(ctx context.Context, in *serve.Instance, providerID string) (desk.Desk, error) {
	p, _, err := provider.Load(ctx, in.DB, providerID)
	return desk.Desk{DB: in.DB, Sites: in.Settings.Sites(), Provider: p}, err
}

func listSubscriptions(ctx context.Context, d desk.Desk, c *serve.Call, input map[string]any) (any, error) {
	filter, err := desk.ReadSearch(input)
	if err != nil {
		return nil, err
	}
	return d.Find(ctx, filter, c.Cursor())
}

func exportSubscriptions(ctx context.Context, d desk.Desk, c *serve.Call, input map[string]any) (any, error) {
	filter, err := desk.ReadSearch(input)
	if err != nil {
		return nil, err
	}
	items, err := d.FindAll(ctx, filter, desk.MaxExport)
	if err != nil {
		return nil, err
	}
	sheet.Attach(c.W, "subscriptions.csv")
	return serve.Written{}, items.WriteCSV(c.W)
}
