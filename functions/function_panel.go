package functions

import (
	"context"
	"net/http"
)

var providerPanel = Function{
	Name: "Panel", Caller: Anyone, Access: DataAndSigning, Size: modest, atOnce: usualAtOnce,
	Routes: []Route{{http.MethodGet, "/panel/", panelHandler}, {http.MethodPost, "/panel/", panelHandler}},
}

var panelHandler = withPageLimits(compressed(withPaddedGzip, servePanel))

func servePanel(ctx context.Context, in *Instance, c *call) (any, error) {
	in.panel().ServeHTTP(c.w, c.r.WithContext(ctx))
	return written{}, nil
}
