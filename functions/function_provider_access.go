package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

var providerAccess = providerFunction("ProviderAccess",
	accessRoute(http.MethodGet, "", listAccess),
	accessRoute(http.MethodPost, "", addAccess),
	accessRoute(http.MethodDelete, "/{id}", endAccess),
	accessRoute(http.MethodPost, "/{id}/link", newSignInLink),
)

func listAccess(ctx context.Context, team token.Team, _ *call, _ map[string]any) (any, error) {
	all, err := team.List(ctx)
	return map[string]any{"items": all}, err
}

func addAccess(ctx context.Context, team token.Team, _ *call, input map[string]any) (any, error) {
	return team.Add(ctx, input)
}

func endAccess(ctx context.Context, team token.Team, c *call, _ map[string]any) (any, error) {
	return deleted, team.End(ctx, c.r.PathValue("id"), token.AccessID(c.tokenHash))
}

func newSignInLink(ctx context.Context, team token.Team, c *call, _ map[string]any) (any, error) {
	return team.NewLink(ctx, c.r.PathValue("id"))
}

func accessRoute(method, path string, handle func(context.Context, token.Team, *call, map[string]any) (any, error)) Route {
	return Route{method, "/api/provider/access" + path, withOptionalInput(func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		if _, _, err := provider.Load(ctx, in.db, c.caller); err != nil {
			return nil, err // In a rename, a new token would be left behind.
		}
		return handle(ctx, token.Team{DB: in.db, ProviderID: c.caller, URL: in.settings.publicURL()}, c, input)
	})}
}
