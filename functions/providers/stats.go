package providers

import (
	"github.com/signpost-vpn/signpost/shared/app/device"
)

var providerStats = providerFunction("ProviderStats",
	on("GET", "/stats", func(r request) (any, error) { return device.Statistics(r.ctx, r.in.DB, r.Caller) }),
)
