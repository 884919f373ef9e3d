package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/app/notification"
)

var notificationWritten = Function{
	Name: "NotificationWritten", Caller: Platform, Access: Data, Size: worker,
	Document: notification.Collection + "/{id}",
	work: func(ctx context.Context, in *Instance, e event) error {
		return notification.Reconcile(ctx, in.db, e.ids[0])
	},
}
