package functions

import (
	"context"
	"errors"
	"time"

	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// watch does the upkeep that cannot wait for the hourly sweep.
var watch = Function{
	Name: "Watch", Caller: Platform, Access: Data, Schedule: "*/5 * * * *", Size: scheduled,
	work: func(ctx context.Context, in *Instance, _ event) error {
		err := errors.Join(
			in.reconciler.WatchNodes(ctx), in.alerts.Watch(ctx, time.Now().Add(90*time.Second)),
			in.meter.WriteDue(ctx), subscription.StoreResets(ctx, in.db, time.Now().Add(90*time.Second)),
			// Days come first, so that a reseller is not told of an expiry that they put off.
			desk.FinishExtensions(ctx, in.db, time.Now().Add(3*time.Minute)), in.webhooks.Watch(ctx),
			// After the webhooks, which would take the news of a start for an event that was missed.
			in.reconciler.StartWaitingMigrations(ctx),
		)
		if err != nil {
			return err
		}
		return upkeep.NoteWatch(ctx, in.db)
	},
}
