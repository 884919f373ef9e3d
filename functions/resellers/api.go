package resellers

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

// apiRoute is a route that a method of reseller.API answers.
func apiRoute(method, path string, answer func(*reseller.API, context.Context, reseller.Request) (any, error)) serve.Route {
	return route(method, path, func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		return answer(services.ResellerAPI(in), ctx, reseller.Request{ResellerID: c.Caller, IdempotencyKey: c.IdempotencyKey(), Input: input})
	})
}

// These differ only in the method that answers, so each is a line here and not a file.
var (
	resellerBalance = resellerFunction("ResellerBalance", apiRoute("GET", "/balance", (*reseller.API).Balance))

	resellerLinks = resellerFunction("ResellerLinks", apiRoute("GET", "/links", (*reseller.API).GetLinks), apiRoute("POST", "/links", (*reseller.API).SetLinks))

	vpnTariffs = resellerFunction("VpnTariffs", apiRoute("GET", "/vpn/tariffs", (*reseller.API).Tariffs))
	vpnQuote   = resellerFunction("VpnQuote", apiRoute("GET", "/vpn/quote", (*reseller.API).Quote))
	vpnBuy     = resellerFunction("VpnBuy", apiRoute("POST", "/vpn/buy", (*reseller.API).Buy))
	vpnTrial   = resellerFunction("VpnTrial", apiRoute("POST", "/vpn/trial", (*reseller.API).Trial))
	vpnRenew   = resellerFunction("VpnRenew", apiRoute("POST", "/vpn/renew", (*reseller.API).Renew))
	vpnDelete  = resellerFunction("VpnDelete", apiRoute("POST", "/vpn/delete", (*reseller.API).Delete))
	vpnInfo    = resellerFunction("VpnInfo", apiRoute("GET", "/vpn/info", (*reseller.API).Info))
	vpnList    = resellerFunction("VpnList", apiRoute("GET", "/vpn/list", (*reseller.API).List))

	hwidDevices  = resellerFunction("HwidDevices", apiRoute("GET", "/vpn/hwid/devices", (*reseller.API).Devices))
	hwidReset    = resellerFunction("HwidReset", apiRoute("POST", "/vpn/hwid/reset", (*reseller.API).ResetDevice))
	hwidResetAll = resellerFunction("HwidResetAll", apiRoute("POST", "/vpn/hwid/reset-all", (*reseller.API).ResetDevices))
	hwidQuote    = resellerFunction("HwidQuote", apiRoute("GET", "/vpn/hwid/quote", (*reseller.API).QuoteDevices))
	hwidIncrease = resellerFunction("HwidIncrease", apiRoute("POST", "/vpn/hwid/increase", (*reseller.API).IncreaseDevices))
)
