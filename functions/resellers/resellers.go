// Package resellers has the functions that a reseller's bot calls.
package resellers

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

// Functions lists them for the catalog. They differ only in the method that answers, so each is a line here and not a file.
var Functions = []serve.Function{
	resellerFunction("ResellerBalance", apiRoute("GET", "/balance", (*reseller.API).Balance), apiRoute("GET", "/statement", (*reseller.API).GetStatement)),
	resellerFunction("ResellerWebhook", route("GET", "/webhook", getWebhook), route("POST", "/webhook", setWebhook)),
	resellerFunction("ResellerLinks", apiRoute("GET", "/links", (*reseller.API).GetLinks), apiRoute("POST", "/links", (*reseller.API).SetLinks)),

	resellerFunction("VpnTariffs", apiRoute("GET", "/vpn/tariffs", (*reseller.API).Tariffs)),
	resellerFunction("VpnQuote", apiRoute("GET", "/vpn/quote", (*reseller.API).Quote)),
	resellerFunction("VpnBuy", apiRoute("POST", "/vpn/buy", (*reseller.API).Buy)),
	resellerFunction("VpnTrial", apiRoute("POST", "/vpn/trial", (*reseller.API).Trial)),
	resellerFunction("VpnRenew", apiRoute("POST", "/vpn/renew", (*reseller.API).Renew)),
	resellerFunction("VpnRefund", apiRoute("POST", "/vpn/refund", (*reseller.API).Refund)),
	resellerFunction("VpnDelete", apiRoute("POST", "/vpn/delete", (*reseller.API).Delete)),
	resellerFunction("VpnInfo", apiRoute("GET", "/vpn/info", (*reseller.API).Info)),
	resellerFunction("VpnList", apiRoute("GET", "/vpn/list", (*reseller.API).List)),

	resellerFunction("HwidDevices", apiRoute("GET", "/vpn/hwid/devices", (*reseller.API).Devices)),
	resellerFunction("HwidReset", apiRoute("POST", "/vpn/hwid/reset", (*reseller.API).ResetDevice)),
	resellerFunction("HwidResetAll", apiRoute("POST", "/vpn/hwid/reset-all", (*reseller.API).ResetDevices)),
	resellerFunction("HwidQuote", apiRoute("GET", "/vpn/hwid/quote", (*reseller.API).QuoteDevices)),
	resellerFunction("HwidIncrease", apiRoute("POST", "/vpn/hwid/increase", (*reseller.API).IncreaseDevices)),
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

// apiRoute is a route that a method of reseller.API answers.
func apiRoute(method, path string, answer func(*reseller.API, context.Context, reseller.Request) (any, error)) serve.Route {
	return route(method, path, func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		return answer(services.ResellerAPI(in), ctx, reseller.Request{ResellerID: c.Caller, IdempotencyKey: c.IdempotencyKey(), Input: input})
	})
}

func getWebhook(ctx context.Context, in *serve.Instance, c *serve.Call, _ map[string]any) (any, error) {
	return services.Webhooks(in).Get(ctx, c.Caller)
}

func setWebhook(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	return services.Webhooks(in).Set(ctx, c.Caller, input)
}
