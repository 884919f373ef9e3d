package providers

import (
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/app/notification"
)

var providerNotifications = providerFunction("ProviderNotifications",
	on("GET", "/notifications", listNotifications),
	on("POST", "/notifications", with(request.Input, createNotification)),
	on("POST", "/notifications/preview", with(request.Input, previewNotification)),
	on("PATCH", "/notifications/{id}", with(request.Input, cancelNotification)),
)

func listNotifications(r request) (any, error) {
	list, err := notification.List(r.ctx, r.in.DB, r.Caller, "", 100)
	return map[string]any{"notifications": list}, err
}

func createNotification(input map[string]any, r request) (any, error) {
	return notification.Create(r.ctx, r.in.DB, r.Caller, input)
}

func previewNotification(input map[string]any, r request) (any, error) {
	n, err := notification.Audience(r.ctx, r.in.DB, r.Caller, input)
	if err != nil {
		return nil, err
	}
	d, err := customersOf(r)
	if err != nil {
		return nil, err
	}
	unreachable, err := d.CountWithoutTheApp(r.ctx)
	return map[string]int64{"devices": n, "unreachableSubscriptions": unreachable}, err
}

func cancelNotification(input map[string]any, r request) (any, error) {
	if len(input) != 1 || input["status"] != notification.Cancelled {
		return nil, fault.New(fault.Forbidden, `a provider can only set status to "cancelled"; the operator approves notifications`)
	}
	return notification.Cancel(r.ctx, r.in.DB, r.Caller, r.path("id"))
}
