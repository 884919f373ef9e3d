package nodes

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
)

// maxReportBody has room for a report with the most entries.
const maxReportBody = 1 << 20

var nodeTraffic = serve.Function{
	Name: "NodeTraffic", Part: serve.VPNPart, Caller: serve.Node, Access: serve.Data, Size: serve.Modest, AtOnce: 4,
	Routes: []serve.Route{serve.On(http.MethodPost, "/api/node/traffic", countTraffic)},
}

func countTraffic(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	input, err := c.Body(maxReportBody)
	if err != nil {
		return nil, err
	}
	version, err := services.Meter(in).Count(ctx, c.Caller, c.TokenHash, input)
	return map[string]any{"counted": true, "version": version}, err
}
