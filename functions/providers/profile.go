package providers

import (
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

var providerProfile = providerFunction("ProviderProfile",
	on("GET", "", getProfile),
	on("PATCH", "", with(request.Input, patchProfile)),
)

func getProfile(r request) (any, error) {
	report, err := upkeep.InspectStored(r.ctx, r.in.DB, r.Caller)
	if err != nil {
		return nil, err
	}
	r.W.Header().Set("ETag", `"`+report.Provider.Revision()+`"`)
	profile := report.Provider.Values.Plain()
	profile["id"], profile["status"] = r.Caller, map[string]any{"problems": report.All(), "notes": report.Notes(), "service": report.Service()}
	return profile, nil
}

func patchProfile(patch map[string]any, r request) (any, error) {
	err := provider.Patch(r.ctx, r.in.DB, r.Caller, func(current *provider.Provider) (map[string]any, error) {
		if seen := r.R.Header.Get("If-Match"); seen != "" && seen != "*" && !strings.Contains(seen, current.Revision()) {
			return nil, fault.New(fault.Conflict, "the provider has changed since the ETag in If-Match; read it again")
		}
		return patch, nil
	})
	if err != nil {
		return nil, err
	}
	return getProfile(r)
}
