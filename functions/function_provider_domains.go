package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/provider/claim"
)

var providerDomains = providerFunction("ProviderDomains",
	Route{http.MethodGet, "/api/provider/domains", listDomains},
	Route{http.MethodPost, "/api/provider/domains", withInput(addDomain)},
	Route{http.MethodPost, "/api/provider/domains/{domain}/verify", withDomain(verifyDomain)},
	Route{http.MethodPost, "/api/provider/domains/{domain}/use-for-links", withDomain(chooseForLinks)},
	Route{http.MethodDelete, "/api/provider/domains/{domain}", withDomain(removeDomain)},
)

func listDomains(ctx context.Context, in *Instance, c *call) (any, error) {
	d, err := in.customersOf(ctx, c.caller)
	if err != nil {
		return nil, err
	}
	survey, err := claim.NewSurvey(ctx, d, in.linkCheck)
	return map[string]any{"domains": survey.Domains}, err
}

func chooseForLinks(ctx context.Context, in *Instance, providerID, name string) (any, error) {
	return claim.ChooseForLinks(ctx, in.db, providerID, name)
}

func addDomain(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
	name, err := claim.ReadDomain(input["domain"])
	if err != nil {
		return nil, err
	}
	return claim.Add(ctx, in.db, c.caller, name)
}

func verifyDomain(ctx context.Context, in *Instance, providerID, name string) (any, error) {
	return claim.Verify(ctx, in.db, providerID, name, in.dns())
}

func removeDomain(ctx context.Context, in *Instance, providerID, name string) (any, error) {
	return deleted, claim.Remove(ctx, in.db, providerID, name)
}

// withDomain adapts a function of the domain in a route's path.
func withDomain(handle func(ctx context.Context, in *Instance, providerID, name string) (any, error)) handler {
	return func(ctx context.Context, in *Instance, c *call) (any, error) {
		name, err := claim.ReadDomain(c.r.PathValue("domain"))
		if err != nil {
			return nil, err
		}
		return handle(ctx, in, c.caller, name)
	}
}

func (in *Instance) dns() claim.LookupTXT {
	if in.settings.Local() && in.settings.DNSServer == "" {
		return claim.NoDNS
	}
	return claim.DNS(in.settings.DNSServer)
}
