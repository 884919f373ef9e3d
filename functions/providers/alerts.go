package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert"
)

var providerAlerts = providerFunction("ProviderAlerts",
	alertRoute(http.MethodGet, "", getAlerts),
	alertRoute(http.MethodPost, "", setAlerts),
	alertRoute(http.MethodDelete, "", stopAlerts),
	alertRoute(http.MethodPost, "/test", testAlerts),
)

func getAlerts(ctx context.Context, d alert.Recipient, _ *serve.Call, _ map[string]any) (any, error) {
	return d.Get(ctx)
}

func setAlerts(ctx context.Context, d alert.Recipient, c *serve.Call, input map[string]any) (any, error) {
	return d.Set(ctx, input, lang.Choose("", c.R.Header.Get("Accept-Language")))
}

func stopAlerts(ctx context.Context, d alert.Recipient, _ *serve.Call, _ map[string]any) (any, error) {
	return serve.Deleted, d.Stop(ctx)
}

func testAlerts(ctx context.Context, d alert.Recipient, _ *serve.Call, _ map[string]any) (any, error) {
	return d.Test(ctx)
}

func alertRoute(method, path string, handle func(context.Context, alert.Recipient, *serve.Call, map[string]any) (any, error)) serve.Route {
	return serve.On(method, "/api/provider/alerts"+path, serve.WithOptionalInput(func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		p, _, err := provider.Load(ctx, in.DB, c.Caller)
		if err != nil {
			return nil, err
		}
		return handle(ctx, alert.Recipient{Service: services.Alerts(in), Provider: p}, c, input)
	}))
}
