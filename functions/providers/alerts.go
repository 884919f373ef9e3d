package providers

import (
	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert"
)

var providerAlerts = providerFunction("ProviderAlerts",
	alerts.on("GET", "", func(a alert.Recipient, r request) (any, error) { return a.Get(r.ctx) }),
	alerts.on("POST", "", func(a alert.Recipient, r request) (any, error) {
		return a.Set(r.ctx, r.input, lang.Choose("", r.R.Header.Get("Accept-Language")))
	}),
	alerts.on("DELETE", "", func(a alert.Recipient, r request) (any, error) { return serve.Deleted, a.Stop(r.ctx) }),
	alerts.on("POST", "/test", func(a alert.Recipient, r request) (any, error) { return a.Test(r.ctx) }),
)

var alerts = subject[alert.Recipient]{"/alerts", func(r request) (alert.Recipient, error) {
	p, err := r.provider()
	return alert.Recipient{Service: services.Alerts(r.in), Provider: p}, err
}}
