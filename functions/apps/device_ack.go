package apps

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
)

var deviceAck = deviceFunction("DeviceAck", "ack",
	func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		d, err := services.Devices(in).Acknowledge(ctx, c.Caller, input)
		return pending(d), err
	})
