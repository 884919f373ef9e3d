package functions

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/logging"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

// requestTimeout ends a request with a clear 503 before Hosting cuts it off.
const requestTimeout = 25 * time.Second

// A handler returns the reply's data, or written if it has replied by itself.
type handler func(ctx context.Context, in *Instance, c *call) (any, error)

type written struct{}

// deleted is the data of a reply to a deletion.
var deleted = map[string]bool{"deleted": true}

// withPageLimits gives a route that takes no bearer token a deadline, a rate limit by address, and its turn at the gate.
func withPageLimits(handle handler) handler { return withVisitorLimits(behindGate(handle)) }

func withVisitorLimits(handle handler) handler {
	return func(ctx context.Context, in *Instance, c *call) (any, error) {
		ctx, cancel := context.WithTimeout(ctx, requestTimeout)
		defer cancel()
		if err := in.admitVisitor(ctx, c); err != nil {
			return nil, err
		}
		return handle(ctx, in, c)
	}
}

func behindGate(handle handler) handler {
	return func(ctx context.Context, in *Instance, c *call) (any, error) {
		return in.inTurn(ctx, c, cmp.Or(c.caller, in.proxies.Key(c.r)), handle)
	}
}

func (in *Instance) admitVisitor(ctx context.Context, c *call) error {
	if isRelayed(c.r) {
		return in.admitRelayed(ctx, c)
	}
	return in.pageLimit.Allow(ctx, in.proxies.Key(c.r))
}

// Handler serves one function as it is deployed. So that its own URL works as well
// as the Hosting rewrite, a function with one path answers on any, and one with
// several takes the bare URL for its first.
func (in *Instance) Handler(f Function) http.Handler {
	if f.Caller == Platform {
		return in.wrap(f, []Route{{Method: http.MethodPost, handle: deliver(f)}})
	}
	first := slices.DeleteFunc(slices.Clone(f.Routes), func(route Route) bool { return route.Path != f.Routes[0].Path })
	if len(first) == len(f.Routes) || f.readsPath {
		return in.wrap(f, first)
	}
	mux := in.mux(f, unknownRoute)
	mux.Handle("/{$}", in.wrap(f, first))
	return mux
}

// Public serves every function that has routes, as Hosting does.
func (in *Instance) Public() http.Handler {
	mux := in.mux(Catalog()...)
	mux.Handle("/{$}", http.RedirectHandler("/panel/", http.StatusFound)) // On Hosting, firebase.json does this.
	return mux
}

func (in *Instance) mux(all ...Function) *http.ServeMux {
	mux := http.NewServeMux()
	for _, f := range all {
		byPath := map[string][]Route{}
		for _, route := range f.Routes {
			byPath[route.Path] = append(byPath[route.Path], route)
		}
		for path, routes := range byPath {
			mux.Handle(path, in.wrap(f, routes))
		}
	}
	mux.Handle("/", in.Handler(unknownRoute))
	return mux
}

// wrap is the one place that checks the method and the caller, and that turns
// values and errors into replies and log lines.
func (in *Instance) wrap(f Function, routes []Route) http.Handler {
	gate := in.gates[f.Name]
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := logging.WithRequest(r.Context(), r)
		// Hosting would otherwise cache a 404 for ten minutes.
		w.Header()["Cache-Control"] = noStore
		data, err := in.serve(ctx, f, routes, &call{w: w, r: r, gate: gate})
		if err != nil {
			fail(ctx, w, f, err)
		} else if data != (written{}) {
			writeJSON(w, http.StatusOK, map[string]any{"ok": true, "data": data})
		}
	})
}

func (in *Instance) serve(ctx context.Context, f Function, routes []Route, c *call) (data any, err error) {
	defer func() {
		if p := recover(); p != nil {
			slog.ErrorContext(ctx, "panic", "function", f.Name, "error", fmt.Sprint(p), "stack_trace", string(debug.Stack()))
			err = fault.New(fault.Internal, "something went wrong")
		}
	}()
	at := slices.IndexFunc(routes, func(route Route) bool {
		return route.Method == "" || route.Method == c.r.Method
	})
	if at < 0 {
		var allowed []string
		for _, route := range routes {
			allowed = append(allowed, route.Method)
		}
		c.w.Header().Set("Allow", strings.Join(allowed, ", "))
		return nil, fault.New(fault.WrongMethod, "this route takes %s", strings.Join(allowed, " or "))
	}
	if isRelayed(c.r) && !f.relayed {
		return nil, errNotForRelays
	}
	// Functions open to anyone set their own deadlines, and triggers have the platform's.
	if f.Caller == Anyone || f.Caller == Platform {
		return routes[at].handle(ctx, in, c)
	}

	ctx, order := reseller.BeginCall(ctx)
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	if err := in.identify(ctx, f.Caller, c); err != nil {
		return nil, err
	}
	if !c.grant.IsOwner() && !routes[at].ForSupport() {
		return nil, token.ErrOwnersOnly
	}
	data, err = in.inTurn(ctx, c, c.caller, routes[at].handle)
	if f.Caller == Provider {
		err = provider.Explain(ctx, in.db, c.caller, err)
	}
	order.End(ctx, err)
	if err == nil && order.Replayed() {
		c.w.Header().Set("Idempotent-Replayed", "true")
	}
	return data, err
}

func fail(ctx context.Context, w http.ResponseWriter, f Function, err error) {
	public := fault.Public(err)
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		slog.InfoContext(ctx, "left unfinished", "function", f.Name, "reason", err)
	case public.Code == fault.Unavailable, errors.Is(err, store.ErrRefused):
		slog.ErrorContext(ctx, "request failed", "function", f.Name, "error", err)
	case public.Code == fault.InvalidToken:
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	if public.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(public.RetryAfter.Seconds()))))
	}
	writeJSON(w, public.Code.Status(), map[string]any{"ok": false, "error": map[string]any{
		"code": public.Code, "message": public.Error(), "details": append([]fault.Problem{}, public.Problems...),
	}})
}

// Header values that every reply shares, to spare the config route their allocation.
var (
	noStore  = []string{"no-store"}
	jsonType = []string{"application/json"}
)

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header()["Content-Type"] = jsonType
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the caller has gone.
}
