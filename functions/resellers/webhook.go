package resellers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
)

var resellerWebhook = resellerFunction("ResellerWebhook", route(http.MethodGet, "/webhook", getWebhook), route(http.MethodPost, "/webhook", setWebhook))

func getWebhook(ctx context.Context, in *serve.Instance, c *serve.Call, _ map[string]any) (any, error) {
	return services.Webhooks(in).Get(ctx, c.Caller)
}

func setWebhook(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	return services.Webhooks(in).Set(ctx, c.Caller, input)
}
