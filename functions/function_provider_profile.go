package functions

import (
	"context"
	"net/http"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

var providerProfile = providerFunction("ProviderProfile",
	Route{http.MethodGet, "/api/provider", getProfile},
	Route{http.MethodPatch, "/api/provider", withInput(patchProfile)},
)

func providerFunction(name string, routes ...Route) Function {
	return Function{Name: name, Caller: Provider, Access: Data, Size: modest, atOnce: usualAtOnce, Routes: routes}
}

func getProfile(ctx context.Context, in *Instance, c *call) (any, error) {
	report, err := upkeep.InspectStored(ctx, in.db, c.caller)
	if err != nil {
		return nil, err
	}
	c.w.Header().Set("ETag", `"`+report.Provider.Revision()+`"`)
	profile := report.Provider.Values.Plain()
	profile["id"], profile["status"] = c.caller, map[string]any{"problems": report.All(), "notes": report.Notes(), "service": report.Service()}
	return profile, nil
}

func patchProfile(ctx context.Context, in *Instance, c *call, patch map[string]any) (any, error) {
	err := provider.Patch(ctx, in.db, c.caller, func(current *provider.Provider) (map[string]any, error) {
		if seen := c.r.Header.Get("If-Match"); seen != "" && seen != "*" && !strings.Contains(seen, current.Revision()) {
			return nil, fault.New(fault.Conflict, "the provider has changed since the ETag in If-Match; read it again")
		}
		return patch, nil
	})
	if err != nil {
		return nil, err
	}
	return getProfile(ctx, in, c)
}
