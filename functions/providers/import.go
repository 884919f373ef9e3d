package providers

import (
	"encoding/json"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// A step holds a page of whole subscriptions, so an instance works on few at once.
var providerImport = serve.Function{
	Name: "ProviderImport", Part: serve.VPNPart, Caller: serve.Provider, Access: serve.Data, Size: serve.Modest, AtOnce: 2,
	Routes: []serve.Route{on("POST", "/import", importStep)},
}

func importStep(r request) (any, error) {
	input, err := r.Body(importing.MaxRequest)
	if err != nil {
		return nil, err
	}
	step, err := json.Marshal(input)
	if err != nil {
		return nil, err
	}
	p, err := r.provider()
	if err != nil {
		return nil, err
	}
	return importing.Importer{DB: r.in.DB, Provider: p, By: history.By(history.ByAPI, r.Grant.Name), URL: r.in.Settings.URL()}.Do(r.ctx, step)
}
