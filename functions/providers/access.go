package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

var providerAccess = providerFunction("ProviderAccess",
	accessRoute(http.MethodGet, "", listAccess),
	accessRoute(http.MethodPost, "", addAccess),
	accessRoute(http.MethodDelete, "/{id}", endAccess),
	accessRoute(http.MethodPost, "/{id}/link", newSignInLink),
)

func listAccess(ctx context.Context, team token.Team, _ *serve.Call, _ map[string]any) (any, error) {
	all, err := team.List(ctx)
	return map[string]any{"items": all}, err
}

func addAccess(ctx context.Context, team token.Team, _ *serve.Call, input map[string]any) (any, error) {
	return team.Add(ctx, input)
}

func endAccess(ctx context.Context, team token.Team, c *serve.Call, _ map[string]any) (any, error) {
	return serve.Deleted, team.End(ctx, c.R.PathValue("id"), token.AccessID(c.TokenHash))
}

func newSignInLink(ctx context.Context, team token.Team, c *serve.Call, _ map[string]any) (any, error) {
	return team.NewLink(ctx, c.R.PathValue("id"))
}

func accessRoute(method, path string, handle func(context.Context, token.Team, *serve.Call, map[string]any) (any, error)) serve.Route {
	return serve.On(method, "/api/provider/access"+path, serve.WithOptionalInput(func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		if _, _, err := provider.Load(ctx, in.DB, c.Caller); err != nil {
			return nil, err // In a rename, a new token would be left behind.
		}
		return handle(ctx, token.Team{DB: in.DB, ProviderID: c.Caller, URL: in.Settings.URL()}, c, input)
	}))
}
