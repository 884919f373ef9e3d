package platform

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/notification"
)

var notificationWritten = serve.Function{
	Name: "NotificationWritten", Part: serve.AppPart, Caller: serve.Platform, Access: serve.Data, Size: serve.Worker,
	Document: notification.Collection + "/{id}",
	Work: func(ctx context.Context, in *serve.Instance, e serve.Event) error {
		return notification.Reconcile(ctx, in.DB, e.IDs[0])
	},
}
