package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

var providerSubscriptions = providerFunction("ProviderSubscriptions",
	subscriptionRoute(http.MethodGet, "", listSubscriptions),
	subscriptionRoute(http.MethodPost, "", issueSubscription),
	subscriptionRoute(http.MethodGet, "/export", exportSubscriptions),
	subscriptionRoute(http.MethodGet, "/extend", listExtensions),
	subscriptionRoute(http.MethodPost, "/extend", extendSubscriptions),
	subscriptionRoute(http.MethodGet, "/extend/count", countExtended),
	subscriptionRoute(http.MethodPost, "/extend/{id}/undo", undoExtension),
	subscriptionRoute(http.MethodGet, "/{uuid}", getSubscription),
	subscriptionRoute(http.MethodPatch, "/{uuid}", editSubscription),
	subscriptionRoute(http.MethodDelete, "/{uuid}", deleteSubscription),
	subscriptionRoute(http.MethodPost, "/{uuid}/rotate", rotateSubscription),
	subscriptionRoute(http.MethodPost, "/{uuid}/reset-traffic", resetTraffic),
	subscriptionRoute(http.MethodPost, "/{uuid}/free-device", freeDevice),
)

func issueSubscription(ctx context.Context, d desk.Desk, c *call, input map[string]any) (any, error) {
	return d.Issue(ctx, c.idempotencyKey(), input)
}

func listExtensions(ctx context.Context, d desk.Desk, _ *call, _ map[string]any) (any, error) {
	list, err := d.Extensions(ctx)
	return map[string]any{"items": list}, err
}

func extendSubscriptions(ctx context.Context, d desk.Desk, c *call, input map[string]any) (any, error) {
	return d.Extend(ctx, c.idempotencyKey(), input, desk.RequestBudget)
}

func countExtended(ctx context.Context, d desk.Desk, _ *call, input map[string]any) (any, error) {
	n, err := d.CountExtended(ctx, input)
	return map[string]any{"count": n}, err
}

func undoExtension(ctx context.Context, d desk.Desk, c *call, _ map[string]any) (any, error) {
	return d.UndoExtension(ctx, c.r.PathValue("id"), desk.RequestBudget)
}

func getSubscription(ctx context.Context, d desk.Desk, c *call, _ map[string]any) (any, error) {
	return d.Get(ctx, c.r.PathValue("uuid"))
}

func editSubscription(ctx context.Context, d desk.Desk, c *call, input map[string]any) (any, error) {
	return d.Edit(ctx, c.r.PathValue("uuid"), input)
}

func deleteSubscription(ctx context.Context, d desk.Desk, c *call, _ map[string]any) (any, error) {
	return deleted, d.Delete(ctx, c.r.PathValue("uuid"))
}

func rotateSubscription(ctx context.Context, d desk.Desk, c *call, _ map[string]any) (any, error) {
	return d.Rotate(ctx, c.r.PathValue("uuid"))
}

func resetTraffic(ctx context.Context, d desk.Desk, c *call, _ map[string]any) (any, error) {
	return d.ResetTraffic(ctx, c.r.PathValue("uuid"))
}

func freeDevice(ctx context.Context, d desk.Desk, c *call, input map[string]any) (any, error) {
	return d.FreeDevice(ctx, c.r.PathValue("uuid"), input["hwid"])
}

func subscriptionRoute(method, path string, handle func(context.Context, desk.Desk, *call, map[string]any) (any, error)) Route {
	return Route{method, "/api/provider/subscriptions" + path, withOptionalInput(func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		d, err := in.customersOf(ctx, c.caller)
		if err != nil {
			return nil, err
		}
		d.By = history.By(history.ByAPI, c.grant.Name)
		return handle(ctx, d, c, input)
	})}
}

func (in *Instance) customersOf(ctx context.Context, providerID string) (desk.Desk, error) {
	p, _, err := provider.Load(ctx, in.db, providerID)
	return desk.Desk{DB: in.db, Sites: in.settings.Sites(), Provider: p}, err
}

func listSubscriptions(ctx context.Context, d desk.Desk, c *call, input map[string]any) (any, error) {
	filter, err := desk.ReadSearch(input)
	if err != nil {
		return nil, err
	}
	return d.Find(ctx, filter, c.cursor())
}

func exportSubscriptions(ctx context.Context, d desk.Desk, c *call, input map[string]any) (any, error) {
	filter, err := desk.ReadSearch(input)
	if err != nil {
		return nil, err
	}
	items, err := d.FindAll(ctx, filter, desk.MaxExport)
	if err != nil {
		return nil, err
	}
	sheet.Attach(c.w, "subscriptions.csv")
	return written{}, items.WriteCSV(c.w)
}
