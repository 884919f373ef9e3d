// Package resellers has the functions that a reseller's bot calls.
package resellers

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

// Functions lists them for the catalog.
var Functions = []serve.Function{
	resellerBalance, resellerWebhook, resellerLinks,
	vpnTariffs, vpnQuote, vpnBuy, vpnTrial, vpnRenew, vpnDelete, vpnInfo, vpnList,
	hwidDevices, hwidReset, hwidResetAll, hwidQuote, hwidIncrease,
}

func resellerFunction(name string, routes ...serve.Route) serve.Function {
	return serve.Function{
		Name: name, Part: serve.VPNPart, Caller: serve.Reseller, Access: serve.Data, Size: serve.Modest, AtOnce: serve.UsualAtOnce,
		Routes: routes, Around: services.FollowOrder,
	}
}

// route refuses a token whose reseller has been deleted.
func route(method, path string, handle func(context.Context, *serve.Instance, *serve.Call, map[string]any) (any, error)) serve.Route {
	return serve.On(method, "/api/v1"+path, func(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
		if err := reseller.CheckGrant(ctx, in.DB, c.Grant); err != nil {
			return nil, err
		}
		return serve.WithInput(handle)(ctx, in, c)
	})
}
