package functions

import (
	"context"
	"net/http"
)

var providerRedirects = Function{
	Name: "ProviderRedirects", Caller: Provider, Access: DataAndSigning, Size: modest, atOnce: usualAtOnce,
	Routes: []Route{{http.MethodGet, "/api/provider/redirects", listRedirects}},
}

func listRedirects(ctx context.Context, in *Instance, c *call) (any, error) {
	list, err := in.signer.List(ctx, c.caller)
	return map[string]any{"redirects": list}, err
}
