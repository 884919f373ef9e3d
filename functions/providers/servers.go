package providers

import (
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
)

var providerServers = providerFunction("ProviderServers",
	machines.on("GET", "/servers", func(m node.Machines, r request) (any, error) { return m.Survey(r.ctx) }),
	machines.on("GET", "/nodes", func(m node.Machines, r request) (any, error) { return items(m.Nodes(r.ctx)) }),
	machines.on("POST", "/nodes", func(m node.Machines, r request) (any, error) { return m.AddNode(r.ctx, r.input) }),
	machines.on("DELETE", "/nodes/{name}", func(m node.Machines, r request) (any, error) {
		return serve.Deleted, m.RetireNode(r.ctx, r.path("name"))
	}),
	machines.on("POST", "/nodes/{name}/token", func(m node.Machines, r request) (any, error) { return m.ReplaceNodeToken(r.ctx, r.path("name")) }),
	machines.on("GET", "/relays", listRelays),
	machines.on("POST", "/relays", addRelay),
	machines.on("DELETE", "/relays/{domain}", revokeRelay),
)

var machines = subject[node.Machines]{"", func(r request) (node.Machines, error) {
	p, err := r.provider()
	return node.Machines{DB: r.in.DB, Provider: p, URL: r.in.Settings.URL()}, err
}}

func listRelays(m node.Machines, r request) (any, error) {
	domains, err := m.Relays(r.ctx)
	return map[string]any{"domains": domains}, err
}

func addRelay(m node.Machines, r request) (any, error) {
	name, err := claim.ReadDomain(r.input["domain"])
	if err != nil {
		return nil, err
	}
	return m.AddRelay(r.ctx, name)
}

func revokeRelay(m node.Machines, r request) (any, error) {
	name, err := domainInPath(r)
	if err != nil {
		return nil, err
	}
	return serve.Deleted, m.RevokeRelay(r.ctx, name)
}
