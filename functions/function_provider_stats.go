package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/app/device"
)

var providerStats = providerFunction("ProviderStats",
	Route{http.MethodGet, "/api/provider/stats", getStats},
)

func getStats(ctx context.Context, in *Instance, c *call) (any, error) {
	return device.Statistics(ctx, in.db, c.caller)
}
