// Package apps has the functions that the operator's app calls.
package apps

import "github.com/signpost-vpn/signpost/functions/serve"

// Functions lists them for the catalog.
var Functions = []serve.Function{
	subscriptionConfig, subscriptionRedirect,
	deviceRegister, deviceSync, deviceAck, deviceUnregister, deviceNotify,
}
