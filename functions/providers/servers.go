package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
)

var providerServers = providerFunction("ProviderServers",
	serverRoute(http.MethodGet, "/servers", listServers),
	serverRoute(http.MethodGet, "/nodes", listNodes),
	serverRoute(http.MethodPost, "/nodes", addNode),
	serverRoute(http.MethodDelete, "/nodes/{name}", retireNode),
	serverRoute(http.MethodPost, "/nodes/{name}/token", replaceNodeToken),
	serverRoute(http.MethodGet, "/relays", listRelays),
	serverRoute(http.MethodPost, "/relays", addRelay),
	serverRoute(http.MethodDelete, "/relays/{domain}", revokeRelay),
)

func listServers(ctx context.Context, d node.Machines, _ *serve.Call, _ map[string]any) (any, error) {
	return d.Survey(ctx)
}

func listNodes(ctx context.Context, d node.Machines, _ *serve.Call, _ map[string]any) (any, error) {
	nodes, err := d.Nodes(ctx)
	return map[string]any{"items": nodes}, err
}

func addNode(ctx context.Context, d node.Machines, _ *serve.Call, input map[string]any) (any, error) {
	return d.AddNode(ctx, input)
}

func retireNode(ctx context.Context, d node.Machines, c *serve.Call, _ map[string]any) (any, error) {
	return serve.Deleted, d.RetireNode(ctx, c.R.PathValue("name"))
}

func replaceNodeToken(ctx context.Context, d node.Machines, c *serve.Call, _ map[string]any) (any, error) {
	return d.ReplaceNodeToken(ctx, c.R.PathValue("name"))
}

func listRelays(ctx context.Context, d node.Machines, _ *serve.Call, _ map[string]any) (any, error) {
	domains, err := d.Relays(ctx)
	return map[string]any{"domains": domains}, err
}

func addRelay(ctx context.Context, d node.Machines, _ *serve.Call, input map[string]any) (any, error) {
	name, err := claim.ReadDomain(input["domain"])
	if err != nil {
		return nil, err
	}
	return d.AddRelay(ctx, name)
}

func revokeRelay(ctx context.Context, d node.Machines, c *serve.Call, _ map[string]any) (any, error) {
	name, err := claim.ReadDomain(c.R.PathValue("domain"))
	if err != nil {
		return nil, err
	}
	return serve.Deleted, d.RevokeRelay(ctx, name)
}

func serverRoute(method, path string, handle func(context.Context, node.Machines, *serve.Call, map[string]any) (any, error)) serve.Route {
	return serve.On(method, "/api/provider"+path, serve.WithOptionalInput(func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		p, _, err := provider.Load(ctx, in.DB, c.Caller)
		if err != nil {
			return nil, err
		}
		return handle(ctx, node.Machines{DB: in.DB, Provider: p, URL: in.Settings.URL()}, c, input)
	}))
}
