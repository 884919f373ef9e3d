package providers

import (
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

var providerAccess = providerFunction("ProviderAccess",
	team.on("GET", "", func(t token.Team, r request) (any, error) { return items(t.List(r.ctx)) }),
	team.on("POST", "", func(t token.Team, r request) (any, error) { return t.Add(r.ctx, r.input) }),
	team.on("DELETE", "/{id}", func(t token.Team, r request) (any, error) {
		return serve.Deleted, t.End(r.ctx, r.path("id"), token.AccessID(r.TokenHash))
	}),
	team.on("POST", "/{id}/link", func(t token.Team, r request) (any, error) { return t.NewLink(r.ctx, r.path("id")) }),
)

var team = subject[token.Team]{"/access", func(r request) (token.Team, error) {
	_, err := r.provider() // In a rename, a new token would be left behind.
	return token.Team{DB: r.in.DB, ProviderID: r.Caller, URL: r.in.Settings.URL()}, err
}}
