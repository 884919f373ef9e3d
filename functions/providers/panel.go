package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/internal/panel"
	"github.com/signpost-vpn/signpost/functions/serve"
)

var providerPanel = serve.Function{
	Name: "Panel", Part: serve.VPNPart, Caller: serve.Anyone, Access: serve.DataAndSigning, Size: serve.Modest, AtOnce: serve.UsualAtOnce,
	Routes: []serve.Route{serve.On(http.MethodGet, "/panel/", panelHandler), serve.On(http.MethodPost, "/panel/", panelHandler)},
}

var panelOf = serve.PerInstance(panel.New)

var panelHandler = serve.WithPageLimits(serve.Compressed(serve.WithPaddedGzip, servePanel))

func servePanel(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	panelOf(in).ServeHTTP(c.W, c.R.WithContext(ctx))
	return serve.Written{}, nil
}
