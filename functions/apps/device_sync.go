package apps

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

var deviceSync = deviceFunction("DeviceSync", "sync",
	func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		d, err := services.Devices(in).Sync(ctx, c.Caller, input)
		if err == nil && d.JustMoved() {
			d, err = withFlagUpdated(ctx, in, d)
		}
		return pending(d), err
	})

func withFlagUpdated(ctx context.Context, in *serve.Instance, d device.Device) (device.Device, error) {
	changed, err := services.Latecomers(in).UpdateFlag(ctx, d)
	if err != nil || !changed {
		return d, err
	}
	snap, err := device.Find(ctx, in.DB, d.ID)
	if err != nil {
		return d, err
	}
	return device.From(snap), nil
}

// pending is what a device has yet to act on.
func pending(d device.Device) map[string]any {
	data := map[string]any{
		"subscriptionNeedsSync": d.NeedsSync, "subscriptionNewDomain": nil,
		"notifications": append([]any{}, d.Notifications...),
	}
	if d.NeedsSync {
		data["subscriptionNewDomain"] = d.NewDomain
	}
	if d.Position().TakenBack() {
		data["migrationWithdrawn"] = true
	}
	return data
}
