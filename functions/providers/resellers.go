package providers

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/roster"
)

var providerResellers = serve.Function{
	Name: "ProviderResellers", Part: serve.VPNPart, Caller: serve.Provider, Access: serve.Data, Size: serve.Modest, AtOnce: serve.UsualAtOnce, Around: services.FollowOrder,
	Routes: []serve.Route{
		resellerRoute(http.MethodGet, "", listResellers),
		resellerRoute(http.MethodPost, "", createReseller),
		resellerRoute(http.MethodGet, "/{id}", getReseller),
		resellerRoute(http.MethodPatch, "/{id}", editReseller),
		resellerRoute(http.MethodDelete, "/{id}", deleteReseller),
		resellerRoute(http.MethodPost, "/{id}/credit", creditReseller),
		resellerRoute(http.MethodPost, "/{id}/debit", debitReseller),
		resellerRoute(http.MethodPost, "/{id}/token", replaceResellerToken),
		resellerRoute(http.MethodGet, "/{id}/statement", getStatement),
		resellerRoute(http.MethodGet, "/{id}/export", exportStatement),
	},
}

func listResellers(ctx context.Context, d roster.Roster, c *serve.Call, _ map[string]any) (any, error) {
	return d.List(ctx, c.Cursor())
}

func createReseller(ctx context.Context, d roster.Roster, _ *serve.Call, input map[string]any) (any, error) {
	return d.Create(ctx, input)
}

func getReseller(ctx context.Context, d roster.Roster, c *serve.Call, _ map[string]any) (any, error) {
	return d.Get(ctx, c.R.PathValue("id"))
}

func editReseller(ctx context.Context, d roster.Roster, c *serve.Call, input map[string]any) (any, error) {
	return d.Edit(ctx, c.R.PathValue("id"), input)
}

func deleteReseller(ctx context.Context, d roster.Roster, c *serve.Call, _ map[string]any) (any, error) {
	return serve.Deleted, d.Delete(ctx, c.R.PathValue("id"))
}

func creditReseller(ctx context.Context, d roster.Roster, c *serve.Call, input map[string]any) (any, error) {
	return d.Credit(ctx, c.R.PathValue("id"), c.IdempotencyKey(), input)
}

func debitReseller(ctx context.Context, d roster.Roster, c *serve.Call, input map[string]any) (any, error) {
	return d.Debit(ctx, c.R.PathValue("id"), c.IdempotencyKey(), input)
}

func replaceResellerToken(ctx context.Context, d roster.Roster, c *serve.Call, _ map[string]any) (any, error) {
	return d.ReplaceToken(ctx, c.R.PathValue("id"))
}

func getStatement(ctx context.Context, d roster.Roster, c *serve.Call, _ map[string]any) (any, error) {
	return d.Statement(ctx, c.R.PathValue("id"), c.Cursor())
}

func exportStatement(ctx context.Context, d roster.Roster, c *serve.Call, _ map[string]any) (any, error) {
	entries, err := d.Ledger(ctx, c.R.PathValue("id"), roster.MaxExport)
	if err != nil {
		return nil, err
	}
	sheet.Attach(c.W, "statement.csv")
	return serve.Written{}, entries.WriteCSV(c.W)
}

func resellerRoute(method, path string, handle func(context.Context, roster.Roster, *serve.Call, map[string]any) (any, error)) serve.Route {
	return serve.On(method, "/api/provider/resellers"+path, serve.WithOptionalInput(func(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
		return handle(ctx, roster.Roster{API: services.ResellerAPI(in), ProviderID: c.Caller}, c, input)
	}))
}
