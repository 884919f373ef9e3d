package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/app/notification"
)

var providerNotifications = providerFunction("ProviderNotifications",
	Route{http.MethodGet, "/api/provider/notifications", listNotifications},
	Route{http.MethodPost, "/api/provider/notifications", withInput(createNotification)},
	Route{http.MethodPost, "/api/provider/notifications/preview", withInput(previewNotification)},
	Route{http.MethodPatch, "/api/provider/notifications/{id}", withInput(cancelNotification)},
)

func listNotifications(ctx context.Context, in *Instance, c *call) (any, error) {
	list, err := notification.List(ctx, in.db, c.caller, "", 100)
	return map[string]any{"notifications": list}, err
}

func createNotification(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
	return notification.Create(ctx, in.db, c.caller, input)
}

func previewNotification(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
	n, err := notification.Audience(ctx, in.db, c.caller, input)
	if err != nil {
		return nil, err
	}
	d, err := in.customersOf(ctx, c.caller)
	if err != nil {
		return nil, err
	}
	unreachable, err := d.CountWithoutTheApp(ctx)
	return map[string]int64{"devices": n, "unreachableSubscriptions": unreachable}, err
}

func cancelNotification(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
	if len(input) != 1 || input["status"] != notification.Cancelled {
		return nil, fault.New(fault.Forbidden, `a provider can only set status to "cancelled"; the operator approves notifications`)
	}
	return notification.Cancel(ctx, in.db, c.caller, c.r.PathValue("id"))
}
