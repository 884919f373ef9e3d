package providers

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// A step holds a page of whole subscriptions, so an instance works on few at once.
var providerImport = serve.Function{
	Name: "ProviderImport", Part: serve.VPNPart, Caller: serve.Provider, Access: serve.Data, Size: serve.Modest, AtOnce: 2,
	Routes: []serve.Route{serve.On(http.MethodPost, "/api/provider/import", importStep)},
}

func importStep(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	input, err := c.Body(importing.MaxRequest)
	if err != nil {
		return nil, err
	}
	request, err := json.Marshal(input)
	if err != nil {
		return nil, err
	}
	p, _, err := provider.Load(ctx, in.DB, c.Caller)
	if err != nil {
		return nil, err
	}
	return importing.Importer{DB: in.DB, Provider: p, By: history.By(history.ByAPI, c.Grant.Name), URL: in.Settings.URL()}.Do(ctx, request)
}
