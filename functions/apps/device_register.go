package apps

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

var deviceRegister = deviceFunction("DeviceRegister", "register",
	func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		d, standing, err := services.Devices(in).Register(ctx, c.Caller, input)
		if err == nil {
			_, err = services.Latecomers(in).UpdateFlag(ctx, d)
		}
		return struct {
			DeviceID string `json:"deviceId"`
			device.Standing
		}{d.ID, standing}, err
	})

// deviceFunction declares one of the /api/devices routes. They read the app
// secret only as the key under which the rate limit hashes addresses.
func deviceFunction(name, action string, handle func(context.Context, *serve.Instance, *serve.Call, map[string]any) (any, error)) serve.Function {
	return serve.Function{
		Name: name, Part: serve.AppPart, Caller: serve.App, Access: serve.DataAndSecret, Size: serve.Busy,
		Routes: []serve.Route{serve.On(http.MethodPost, "/api/devices/"+action, serve.WithInput(handle))},
	}
}
