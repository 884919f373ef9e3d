package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
)

var providerDomains = providerFunction("ProviderDomains",
	serve.On(http.MethodGet, "/api/provider/domains", listDomains),
	serve.On(http.MethodPost, "/api/provider/domains", serve.WithInput(addDomain)),
	serve.On(http.MethodPost, "/api/provider/domains/{domain}/verify", withDomain(verifyDomain)),
	serve.On(http.MethodPost, "/api/provider/domains/{domain}/use-for-links", withDomain(chooseForLinks)),
	serve.On(http.MethodDelete, "/api/provider/domains/{domain}", withDomain(removeDomain)),
)

func listDomains(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	d, err := customersOf(ctx, in, c.Caller)
	if err != nil {
		return nil, err
	}
	survey, err := d.SurveyDomains(ctx, in.Settings.LinkCheck())
	return map[string]any{"domains": survey.Domains}, err
}

func chooseForLinks(ctx context.Context, in *serve.Instance, providerID, name string) (any, error) {
	return claim.ChooseForLinks(ctx, in.DB, providerID, name)
}

func addDomain(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	name, err := claim.ReadDomain(input["domain"])
	if err != nil {
		return nil, err
	}
	return claim.Add(ctx, in.DB, c.Caller, name)
}

func verifyDomain(ctx context.Context, in *serve.Instance, providerID, name string) (any, error) {
	return claim.Verify(ctx, in.DB, providerID, name, dns(in))
}

func removeDomain(ctx context.Context, in *serve.Instance, providerID, name string) (any, error) {
	return serve.Deleted, claim.Remove(ctx, in.DB, providerID, name)
}

// withDomain adapts a function of the domain in a route's path.
func withDomain(handle func(ctx context.Context, in *serve.Instance, providerID, name string) (any, error)) serve.Handler {
	return func(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
		name, err := claim.ReadDomain(c.R.PathValue("domain"))
		if err != nil {
			return nil, err
		}
		return handle(ctx, in, c.Caller, name)
	}
}

func dns(in *serve.Instance) claim.LookupTXT {
	if in.Settings.Local() && in.Settings.DNSServer == "" {
		return claim.NoDNS
	}
	return claim.DNS(in.Settings.DNSServer)
}
