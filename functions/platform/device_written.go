package platform

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
)

// deviceWritten runs for every write to a device. Most are refreshes or the
// server's own, and those return without a read.
var deviceWritten = serve.Function{
	Name: "DeviceWritten", Part: serve.AppPart, Caller: serve.Platform, Access: serve.Data, Size: serve.Worker,
	Document: device.Collection + "/{id}",
	Work: func(ctx context.Context, in *serve.Instance, e serve.Event) (err error) {
		write := device.NewWrite(e.IDs[0], e.Before, e.After)
		before, after := write.Before, write.After
		if err := services.Devices(in).Mend(ctx, write); err != nil {
			return err
		}
		if err := migration.TakeHandFlag(ctx, in.DB, write); err != nil {
			return err
		}
		now, concerned := after, e.Bare()
		if e.After != nil {
			concerned = device.Unsettled(before, after) || device.Arrived(before, after)
		}
		// An arrival is looked at again because its domain or its plan may have changed while it was written.
		if concerned {
			if now, _, err = services.Devices(in).Settle(ctx, write.ID); err != nil {
				return err
			}
		}
		if err := services.Devices(in).Replace(ctx, write, now); err != nil {
			return err
		}
		if concerned {
			if _, err := services.Latecomers(in).UpdateFlag(ctx, now); err != nil {
				return err
			}
		}
		if err := services.Devices(in).Left(ctx, before, after); err != nil {
			return err
		}
		// An app that overwrites its document shows its move only once that has been mended.
		acknowledged := before.NeedsSync && (hasMoved(after) || hasMoved(now))
		if acknowledged && store.ValidID(now.ProviderID) {
			return migration.Report(ctx, in.DB, now.ProviderID, true)
		}
		return nil
	},
}

func hasMoved(d device.Device) bool { return !d.NeedsSync && d.NewDomain != "" }
