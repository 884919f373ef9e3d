package functions

import (
	"context"
	"encoding/json"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// A step holds a page of whole subscriptions, so an instance works on few at once.
var providerImport = Function{
	Name: "ProviderImport", Caller: Provider, Access: Data, Size: modest, atOnce: 2,
	Routes: []Route{{http.MethodPost, "/api/provider/import", importStep}},
}

func importStep(ctx context.Context, in *Instance, c *call) (any, error) {
	input, err := c.body(importing.MaxRequest)
	if err != nil {
		return nil, err
	}
	request, err := json.Marshal(input)
	if err != nil {
		return nil, err
	}
	p, _, err := provider.Load(ctx, in.db, c.caller)
	if err != nil {
		return nil, err
	}
	return importing.Desk{DB: in.db, Provider: p, By: history.By(history.ByAPI, c.grant.Name), URL: in.settings.publicURL()}.Do(ctx, request)
}
