package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/app/device"
)

var deviceSync = deviceFunction("DeviceSync", "sync",
	func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		d, err := in.devices.Sync(ctx, c.caller, input)
		if err == nil && d.JustMoved() {
			d, err = in.withFlagUpdated(ctx, d)
		}
		return pending(d), err
	})

func (in *Instance) withFlagUpdated(ctx context.Context, d device.Device) (device.Device, error) {
	changed, err := in.latecomers.UpdateFlag(ctx, d)
	if err != nil || !changed {
		return d, err
	}
	snap, err := device.Find(ctx, in.db, d.ID)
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
	if d.Place().TakenBack() {
		data["migrationWithdrawn"] = true
	}
	return data
}
