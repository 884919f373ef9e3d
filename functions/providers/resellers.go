package providers

import (
	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/roster"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

var providerResellers = serve.Function{
	Name: "ProviderResellers", Part: serve.VPNPart, Caller: serve.Provider, Access: serve.Data, Size: serve.Modest, AtOnce: serve.UsualAtOnce, Around: services.FollowOrder,
	Routes: []serve.Route{
		resellers.on("GET", "", func(d roster.Roster, r request) (any, error) { return d.List(r.ctx, r.Cursor()) }),
		resellers.on("POST", "", func(d roster.Roster, r request) (any, error) { return d.Create(r.ctx, r.input) }),
		resellers.on("GET", "/{id}", func(d roster.Roster, r request) (any, error) { return d.Get(r.ctx, r.path("id")) }),
		resellers.on("PATCH", "/{id}", func(d roster.Roster, r request) (any, error) { return d.Edit(r.ctx, r.path("id"), r.input) }),
		resellers.on("DELETE", "/{id}", func(d roster.Roster, r request) (any, error) { return serve.Deleted, d.Delete(r.ctx, r.path("id")) }),
		resellers.on("POST", "/{id}/credit", func(d roster.Roster, r request) (any, error) {
			return d.Credit(r.ctx, r.path("id"), r.IdempotencyKey(), r.input)
		}),
		resellers.on("POST", "/{id}/debit", func(d roster.Roster, r request) (any, error) {
			return d.Debit(r.ctx, r.path("id"), r.IdempotencyKey(), r.input)
		}),
		resellers.on("POST", "/{id}/refund", func(d roster.Roster, r request) (any, error) {
			return d.Refund(r.ctx, r.path("id"), r.IdempotencyKey(), r.input)
		}),
		resellers.on("POST", "/{id}/token", func(d roster.Roster, r request) (any, error) { return d.ReplaceToken(r.ctx, r.path("id")) }),
		resellers.on("GET", "/{id}/statement", func(d roster.Roster, r request) (any, error) { return d.Statement(r.ctx, r.path("id"), r.Cursor()) }),
		resellers.on("GET", "/{id}/export", func(d roster.Roster, r request) (any, error) {
			return serve.Written{}, services.ExportStatement(r.ctx, r.W, d, r.path("id"))
		}),
	},
}

var resellers = subject[roster.Roster]{"/resellers", func(r request) (roster.Roster, error) {
	return roster.Roster{API: services.ResellerAPI(r.in), ProviderID: r.Caller, By: history.By(history.ByAPI, r.Grant.Name)}, nil
}}
