package providers

import (
	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

var providerDomains = providerFunction("ProviderDomains",
	on("GET", "/domains", with(customersOf, listDomains)),
	on("POST", "/domains", with(request.Input, addDomain)),
	on("POST", "/domains/{domain}/verify", with(domainInPath, func(name string, r request) (any, error) {
		return claim.Verify(r.ctx, r.in.DB, r.Caller, name, services.DNS(r.in))
	})),
	on("POST", "/domains/{domain}/use-for-links", with(domainInPath, func(name string, r request) (any, error) {
		return claim.ChooseForLinks(r.ctx, r.in.DB, r.Caller, name)
	})),
	on("DELETE", "/domains/{domain}", with(domainInPath, func(name string, r request) (any, error) {
		return serve.Deleted, claim.Remove(r.ctx, r.in.DB, r.Caller, name)
	})),
)

func domainInPath(r request) (string, error) { return claim.ReadDomain(r.path("domain")) }

func listDomains(d desk.Desk, r request) (any, error) {
	survey, err := d.SurveyDomains(r.ctx, r.in.Settings.LinkCheck())
	return map[string]any{"domains": survey.Domains}, err
}

func addDomain(input map[string]any, r request) (any, error) {
	name, err := claim.ReadDomain(input["domain"])
	if err != nil {
		return nil, err
	}
	return claim.Add(r.ctx, r.in.DB, r.Caller, name)
}
