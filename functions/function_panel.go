package functions

import (
	"context"
	"net/http"
)

var providerPanel = Function{
	Name: "Panel", Caller: Anyone, Access: DataAndSigning, Size: modest, atOnce: usualAtOnce,
	Routes: []Route{{http.MethodGet, "/panel/", withPageLimits(servePanel)}, {http.MethodPost, "/panel/", withPageLimits(servePanel)}},
}

func servePanel(ctx context.Context, in *Instance, c *call) (any, error) {
	in.panel().ServeHTTP(c.w, c.r.WithContext(ctx))
	return written{}, nil
}
