package platform

import (
	"context"
	"errors"
	"time"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// watch does the upkeep that cannot wait for the hourly sweep.
var watch = serve.Function{
	Name: "Watch", Part: serve.VPNPart, Caller: serve.Platform, Access: serve.Data, Schedule: "*/5 * * * *", Size: serve.Scheduled,
	Work: func(ctx context.Context, in *serve.Instance, _ serve.Event) error {
		err := errors.Join(
			reconciler(in).WatchNodes(ctx), services.Alerts(in).Watch(ctx, time.Now().Add(90*time.Second)),
			services.Meter(in).WriteDue(ctx), subscription.StoreResets(ctx, in.DB, time.Now().Add(90*time.Second)),
			// Days come first, so that a reseller is not told of an expiry that they put off.
			desk.FinishExtensions(ctx, in.DB, time.Now().Add(3*time.Minute)), services.Webhooks(in).Watch(ctx),
			// After the webhooks, which would take the news of a start for an event that was missed.
			reconciler(in).StartWaitingMigrations(ctx),
		)
		if err != nil {
			return err
		}
		return upkeep.NoteWatch(ctx, in.DB)
	},
}
