package apps

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/notification"
)

var deviceNotify = deviceFunction("DeviceNotify", "notify",
	func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		n, err := notification.CreateAsAdmin(ctx, in.DB, c.Caller, input)
		return map[string]string{"id": n.ID, "status": n.Status}, err
	})
