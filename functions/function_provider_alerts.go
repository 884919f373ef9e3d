package functions

import (
	"context"
	"net/http"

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

func getAlerts(ctx context.Context, d alert.Desk, _ *call, _ map[string]any) (any, error) {
	return d.Get(ctx)
}

func setAlerts(ctx context.Context, d alert.Desk, c *call, input map[string]any) (any, error) {
	return d.Set(ctx, input, lang.Choose("", c.r.Header.Get("Accept-Language")))
}

func stopAlerts(ctx context.Context, d alert.Desk, _ *call, _ map[string]any) (any, error) {
	return deleted, d.Stop(ctx)
}

func testAlerts(ctx context.Context, d alert.Desk, _ *call, _ map[string]any) (any, error) {
	return d.Test(ctx)
}

func alertRoute(method, path string, handle func(context.Context, alert.Desk, *call, map[string]any) (any, error)) Route {
	return Route{method, "/api/provider/alerts" + path, withOptionalInput(func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		p, _, err := provider.Load(ctx, in.db, c.caller)
		if err != nil {
			return nil, err
		}
		return handle(ctx, alert.Desk{Service: in.alerts, Provider: p}, c, input)
	})}
}
