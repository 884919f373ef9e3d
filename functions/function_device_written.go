package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
)

// deviceWritten runs for every write to a device. Most are refreshes or the
// server's own, and those return without a read.
var deviceWritten = Function{
	Name: "DeviceWritten", Caller: Platform, Access: Data, Size: worker,
	Document: device.Collection + "/{id}",
	work: func(ctx context.Context, in *Instance, e event) (err error) {
		write := device.NewWrite(e.ids[0], e.before, e.after)
		before, after := write.Before, write.After
		if err := in.devices.Mend(ctx, write); err != nil {
			return err
		}
		if err := migration.TakeHandFlag(ctx, in.db, write); err != nil {
			return err
		}
		now, concerned := after, e.bare()
		if e.after != nil {
			concerned = device.Unsettled(before, after) || device.Arrived(before, after)
		}
		// An arrival is looked at again because its domain or its plan may have changed while it was written.
		if concerned {
			if now, _, err = in.devices.Settle(ctx, write.ID); err != nil {
				return err
			}
		}
		if err := in.devices.Replace(ctx, write, now); err != nil {
			return err
		}
		if concerned {
			if _, err := in.latecomers.UpdateFlag(ctx, now); err != nil {
				return err
			}
		}
		if err := in.devices.Left(ctx, before, after); err != nil {
			return err
		}
		// An app that overwrites its document shows its move only once that has been mended.
		acknowledged := before.NeedsSync && (hasMoved(after) || hasMoved(now))
		if acknowledged && store.ValidID(now.ProviderID) {
			return migration.Report(ctx, in.db, now.ProviderID, true)
		}
		return nil
	},
}

func hasMoved(d device.Device) bool { return !d.NeedsSync && d.NewDomain != "" }
