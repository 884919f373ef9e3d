package apps

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
)

var deviceUnregister = deviceFunction("DeviceUnregister", "unregister",
	func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		return serve.Deleted, services.Devices(in).Unregister(ctx, c.Caller, input)
	})
