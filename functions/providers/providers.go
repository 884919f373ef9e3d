// Package providers has the functions of the provider API, and the panel.
package providers

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Functions lists them for the catalog.
var Functions = []serve.Function{
	providerProfile, providerDomains, providerMigrations, providerNotifications, providerStats, providerRedirects,
	providerSubscriptions, providerResellers, providerServers, providerAlerts, providerAccess, providerImport, providerPanel,
}

func providerFunction(name string, routes ...serve.Route) serve.Function {
	return serve.Function{Name: name, Part: serve.VPNPart, Caller: serve.Provider, Access: serve.Data, Size: serve.Modest, AtOnce: serve.UsualAtOnce, Routes: routes}
}

// request is one call of the provider API.
type request struct {
	*serve.Call
	ctx context.Context
	in  *serve.Instance
	// input is set only on the routes of a subject.
	input map[string]any
}

// path returns a wildcard of the route's path.
func (r request) path(name string) string { return r.R.PathValue(name) }

func (r request) provider() (*provider.Provider, error) {
	p, _, err := provider.Load(r.ctx, r.in.DB, r.Caller)
	return p, err
}

type handler func(request) (any, error)

func on(method, path string, handle handler) serve.Route {
	return serve.On(method, "/api/provider"+path, func(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
		return handle(request{Call: c, ctx: ctx, in: in})
	})
}

// with gives a handler what read makes of the request, such as the domain in its path.
func with[T any](read func(request) (T, error), handle func(T, request) (any, error)) handler {
	return func(r request) (any, error) {
		value, err := read(r)
		if err != nil {
			return nil, err
		}
		return handle(value, r)
	}
}

// subject is a group of routes that one value answers, such as the provider's roster of resellers.
type subject[T any] struct {
	path string
	open func(request) (T, error)
}

// on returns a route below the subject's path. Its body may be empty.
func (s subject[T]) on(method, path string, handle func(T, request) (any, error)) serve.Route {
	return on(method, s.path+path, with(request.OptionalInput, func(input map[string]any, r request) (any, error) {
		r.input = input
		return with(s.open, handle)(r)
	}))
}

// items is the reply for a list that has no pages.
func items(list any, err error) (any, error) { return map[string]any{"items": list}, err }
