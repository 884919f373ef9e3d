package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/app/notification"
)

var deviceNotify = deviceFunction("DeviceNotify", "notify",
	func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		n, err := notification.CreateAsAdmin(ctx, in.db, c.caller, input)
		return map[string]string{"id": n.ID, "status": n.Status}, err
	})
