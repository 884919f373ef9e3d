package functions

import (
	"context"
	"net/http"
)

// maxReportBody has room for a report with the most entries.
const maxReportBody = 1 << 20

var nodeTraffic = Function{
	Name: "NodeTraffic", Caller: Node, Access: Data, Size: modest, atOnce: 4,
	Routes: []Route{{http.MethodPost, "/api/node/traffic", countTraffic}},
}

func countTraffic(ctx context.Context, in *Instance, c *call) (any, error) {
	input, err := c.body(maxReportBody)
	if err != nil {
		return nil, err
	}
	version, err := in.meter.Count(ctx, c.caller, c.tokenHash, input)
	return map[string]any{"counted": true, "version": version}, err
}
