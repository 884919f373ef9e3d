package functions

import (
	"context"
	"net/http"
)

var resellerWebhook = Function{
	Name: "ResellerWebhook", Caller: Reseller, Access: Data, Size: modest, atOnce: usualAtOnce,
	Routes: []Route{
		{http.MethodGet, "/api/v1/webhook", getWebhook},
		{http.MethodPost, "/api/v1/webhook", withInput(setWebhook)},
	},
}

func getWebhook(ctx context.Context, in *Instance, c *call) (any, error) {
	return in.webhooks.Get(ctx, c.caller)
}

func setWebhook(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
	return in.webhooks.Set(ctx, c.caller, input)
}
