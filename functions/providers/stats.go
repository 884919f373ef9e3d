package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

var providerStats = providerFunction("ProviderStats",
	serve.On(http.MethodGet, "/api/provider/stats", getStats),
)

func getStats(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	return device.Statistics(ctx, in.DB, c.Caller)
}
