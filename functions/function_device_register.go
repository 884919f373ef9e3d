package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/app/device"
)

var deviceRegister = deviceFunction("DeviceRegister", "register",
	func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		d, standing, err := in.devices.Register(ctx, c.caller, input)
		if err == nil {
			_, err = in.latecomers.UpdateFlag(ctx, d)
		}
		return struct {
			DeviceID string `json:"deviceId"`
			device.Standing
		}{d.ID, standing}, err
	})

// deviceFunction declares one of the /api/devices routes. They read the app
// secret only as the key under which the rate limit hashes addresses.
func deviceFunction(name, action string, handle func(context.Context, *Instance, *call, map[string]any) (any, error)) Function {
	return Function{
		Name: name, Caller: App, Access: DataAndSecret, Size: busy,
		Routes: []Route{{http.MethodPost, "/api/devices/" + action, withInput(handle)}},
	}
}
