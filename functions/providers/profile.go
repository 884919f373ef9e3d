package providers

import (
	"context"
	"net/http"
	"strings"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

var providerProfile = providerFunction("ProviderProfile",
	serve.On(http.MethodGet, "/api/provider", getProfile),
	serve.On(http.MethodPatch, "/api/provider", serve.WithInput(patchProfile)),
)

func getProfile(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	report, err := upkeep.InspectStored(ctx, in.DB, c.Caller)
	if err != nil {
		return nil, err
	}
	c.W.Header().Set("ETag", `"`+report.Provider.Revision()+`"`)
	profile := report.Provider.Values.Plain()
	profile["id"], profile["status"] = c.Caller, map[string]any{"problems": report.All(), "notes": report.Notes(), "service": report.Service()}
	return profile, nil
}

func patchProfile(ctx context.Context, in *serve.Instance, c *serve.Call, patch map[string]any) (any, error) {
	err := provider.Patch(ctx, in.DB, c.Caller, func(current *provider.Provider) (map[string]any, error) {
		if seen := c.R.Header.Get("If-Match"); seen != "" && seen != "*" && !strings.Contains(seen, current.Revision()) {
			return nil, fault.New(fault.Conflict, "the provider has changed since the ETag in If-Match; read it again")
		}
		return patch, nil
	})
	if err != nil {
		return nil, err
	}
	return getProfile(ctx, in, c)
}
