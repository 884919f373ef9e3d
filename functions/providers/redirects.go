package providers

import (
	"github.com/signpost-vpn/signpost/functions/serve"
)

var providerRedirects = serve.Function{
	Name: "ProviderRedirects", Part: serve.VPNPart, Caller: serve.Provider, Access: serve.DataAndSigning, Size: serve.Modest, AtOnce: serve.UsualAtOnce,
	Routes: []serve.Route{on("GET", "/redirects", listRedirects)},
}

func listRedirects(r request) (any, error) {
	list, err := r.in.Signer.List(r.ctx, r.Caller)
	return map[string]any{"redirects": list}, err
}
