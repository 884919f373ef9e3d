package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

type shopMethod func(*reseller.Shop, context.Context, reseller.Request) (any, error)

// resellerFunction declares one route of the reseller API. The routes differ
// only in the method that answers, so each is a line here and not a file.
func resellerFunction(name, method, path string, answer shopMethod) Function {
	return Function{Name: name, Caller: Reseller, Access: Data, Size: modest, atOnce: usualAtOnce, Routes: []Route{shopRoute(method, path, answer)}}
}

func shopRoute(method, path string, answer shopMethod) Route {
	return Route{method, "/api/v1" + path, withInput(func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		return answer(in.resellerAPI, ctx, reseller.Request{ResellerID: c.caller, IdempotencyKey: c.idempotencyKey(), Input: input})
	})}
}

var (
	resellerBalance = resellerFunction("ResellerBalance", "GET", "/balance", (*reseller.Shop).Balance)

	vpnTariffs = resellerFunction("VpnTariffs", "GET", "/vpn/tariffs", (*reseller.Shop).Tariffs)
	vpnQuote   = resellerFunction("VpnQuote", "GET", "/vpn/quote", (*reseller.Shop).Quote)
	vpnBuy     = resellerFunction("VpnBuy", "POST", "/vpn/buy", (*reseller.Shop).Buy)
	vpnTrial   = resellerFunction("VpnTrial", "POST", "/vpn/trial", (*reseller.Shop).Trial)
	vpnRenew   = resellerFunction("VpnRenew", "POST", "/vpn/renew", (*reseller.Shop).Renew)
	vpnDelete  = resellerFunction("VpnDelete", "POST", "/vpn/delete", (*reseller.Shop).Delete)
	vpnInfo    = resellerFunction("VpnInfo", "GET", "/vpn/info", (*reseller.Shop).Info)
	vpnList    = resellerFunction("VpnList", "GET", "/vpn/list", (*reseller.Shop).List)

	hwidDevices  = resellerFunction("HwidDevices", "GET", "/vpn/hwid/devices", (*reseller.Shop).Devices)
	hwidReset    = resellerFunction("HwidReset", "POST", "/vpn/hwid/reset", (*reseller.Shop).ResetDevice)
	hwidResetAll = resellerFunction("HwidResetAll", "POST", "/vpn/hwid/reset-all", (*reseller.Shop).ResetDevices)
	hwidQuote    = resellerFunction("HwidQuote", "GET", "/vpn/hwid/quote", (*reseller.Shop).QuoteDevices)
	hwidIncrease = resellerFunction("HwidIncrease", "POST", "/vpn/hwid/increase", (*reseller.Shop).IncreaseDevices)
)
