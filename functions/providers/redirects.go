package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
)

var providerRedirects = serve.Function{
	Name: "ProviderRedirects", Part: serve.VPNPart, Caller: serve.Provider, Access: serve.DataAndSigning, Size: serve.Modest, AtOnce: serve.UsualAtOnce,
	Routes: []serve.Route{serve.On(http.MethodGet, "/api/provider/redirects", listRedirects)},
}

func listRedirects(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	list, err := in.Signer.List(ctx, c.Caller)
	return map[string]any{"redirects": list}, err
}
