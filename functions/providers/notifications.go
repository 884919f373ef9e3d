package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/app/notification"
)

var providerNotifications = providerFunction("ProviderNotifications",
	serve.On(http.MethodGet, "/api/provider/notifications", listNotifications),
	serve.On(http.MethodPost, "/api/provider/notifications", serve.WithInput(createNotification)),
	serve.On(http.MethodPost, "/api/provider/notifications/preview", serve.WithInput(previewNotification)),
	serve.On(http.MethodPatch, "/api/provider/notifications/{id}", serve.WithInput(cancelNotification)),
)

func listNotifications(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	list, err := notification.List(ctx, in.DB, c.Caller, "", 100)
	return map[string]any{"notifications": list}, err
}

func createNotification(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	return notification.Create(ctx, in.DB, c.Caller, input)
}

func previewNotification(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	n, err := notification.Audience(ctx, in.DB, c.Caller, input)
	if err != nil {
		return nil, err
	}
	d, err := customersOf(ctx, in, c.Caller)
	if err != nil {
		return nil, err
	}
	unreachable, err := d.CountWithoutTheApp(ctx)
	return map[string]int64{"devices": n, "unreachableSubscriptions": unreachable}, err
}

func cancelNotification(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	if len(input) != 1 || input["status"] != notification.Cancelled {
		return nil, fault.New(fault.Forbidden, `a provider can only set status to "cancelled"; the operator approves notifications`)
	}
	return notification.Cancel(ctx, in.DB, c.Caller, c.R.PathValue("id"))
}
