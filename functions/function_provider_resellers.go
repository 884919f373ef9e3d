package functions

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/roster"
)

var providerResellers = providerFunction("ProviderResellers",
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
)

func listResellers(ctx context.Context, d roster.Desk, c *call, _ map[string]any) (any, error) {
	return d.List(ctx, c.cursor())
}

func createReseller(ctx context.Context, d roster.Desk, _ *call, input map[string]any) (any, error) {
	return d.Create(ctx, input)
}

func getReseller(ctx context.Context, d roster.Desk, c *call, _ map[string]any) (any, error) {
	return d.Get(ctx, c.r.PathValue("id"))
}

func editReseller(ctx context.Context, d roster.Desk, c *call, input map[string]any) (any, error) {
	return d.Edit(ctx, c.r.PathValue("id"), input)
}

func deleteReseller(ctx context.Context, d roster.Desk, c *call, _ map[string]any) (any, error) {
	return deleted, d.Delete(ctx, c.r.PathValue("id"))
}

func creditReseller(ctx context.Context, d roster.Desk, c *call, input map[string]any) (any, error) {
	return d.Credit(ctx, c.r.PathValue("id"), c.idempotencyKey(), input)
}

func debitReseller(ctx context.Context, d roster.Desk, c *call, input map[string]any) (any, error) {
	return d.Debit(ctx, c.r.PathValue("id"), c.idempotencyKey(), input)
}

func replaceResellerToken(ctx context.Context, d roster.Desk, c *call, _ map[string]any) (any, error) {
	return d.ReplaceToken(ctx, c.r.PathValue("id"))
}

func getStatement(ctx context.Context, d roster.Desk, c *call, _ map[string]any) (any, error) {
	return d.Statement(ctx, c.r.PathValue("id"), c.cursor())
}

func exportStatement(ctx context.Context, d roster.Desk, c *call, _ map[string]any) (any, error) {
	entries, err := d.Ledger(ctx, c.r.PathValue("id"), roster.MaxExport)
	if err != nil {
		return nil, err
	}
	sheet.Attach(c.w, "statement.csv")
	return written{}, entries.WriteCSV(c.w)
}

func resellerRoute(method, path string, handle func(context.Context, roster.Desk, *call, map[string]any) (any, error)) Route {
	return Route{method, "/api/provider/resellers" + path, withOptionalInput(func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
		return handle(ctx, roster.Desk{Shop: in.resellerAPI, ProviderID: c.caller}, c, input)
	})}
}
