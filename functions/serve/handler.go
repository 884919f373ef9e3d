package serve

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
	"sync"
	"time"

	"github.com/klauspost/compress/gzhttp"
	"github.com/klauspost/compress/gzip"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/logging"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// requestTimeout ends a request with a clear 503 before Hosting cuts it off.
const requestTimeout = 25 * time.Second

// Handler returns the reply's data, or Written if it has replied by itself.
type Handler func(ctx context.Context, in *Instance, c *Call) (any, error)

// Written is the data of a handler that has replied by itself.
type Written struct{}

// Deleted is the data of a reply to a deletion.
var Deleted = map[string]bool{"deleted": true}

// WithPageLimits gives a route that takes no bearer token a deadline, a rate limit by address, and its turn at the gate.
func WithPageLimits(handle Handler) Handler { return WithVisitorLimits(BehindGate(handle)) }

// WithVisitorLimits gives a route that takes no bearer token a deadline and a rate limit by address.
func WithVisitorLimits(handle Handler) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (any, error) {
		ctx, cancel := context.WithTimeout(ctx, requestTimeout)
		defer cancel()
		if err := in.admitVisitor(ctx, c); err != nil {
			return nil, err
		}
		return handle(ctx, in, c)
	}
}

// BehindGate makes such a route wait for its turn.
func BehindGate(handle Handler) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (any, error) {
		return in.inTurn(ctx, c, cmp.Or(c.Caller, in.Proxies.Key(c.R)), handle)
	}
}

// Handler serves one function as it is deployed. So that its own URL works as well
// as the Hosting rewrite, a function with one path answers on any, and one with
// several takes the bare URL for its first.
func (in *Instance) Handler(f Function) http.Handler {
	if f.Caller == Platform {
		return in.wrap(f, []Route{{Method: http.MethodPost, handle: deliver(f)}})
	}
	first := slices.DeleteFunc(slices.Clone(f.Routes), func(route Route) bool { return route.Path != f.Routes[0].Path })
	if len(first) == len(f.Routes) || f.ReadsPath {
		return in.wrap(f, first)
	}
	mux := in.Mux(f, UnknownRoute)
	mux.Handle("/{$}", in.wrap(f, first))
	return mux
}

// Mux serves some functions at their routes.
func (in *Instance) Mux(all ...Function) *http.ServeMux {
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
	mux.Handle("/", in.Handler(UnknownRoute))
	return mux
}

// wrap is the one place that checks the method and the caller, and that turns
// values and errors into replies and log lines.
func (in *Instance) wrap(f Function, routes []Route) http.Handler {
	gate := in.gateOf(f)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx := logging.WithRequest(r.Context(), r)
		// Hosting would otherwise cache a 404 for ten minutes.
		w.Header()["Cache-Control"] = noStore
		data, err := in.serve(ctx, f, routes, &Call{W: w, R: r, gate: gate})
		if err != nil {
			fail(ctx, w, f, err)
		} else if data != (Written{}) {
			WriteJSON(w, http.StatusOK, map[string]any{"ok": true, "data": data})
		}
	})
}

func (in *Instance) serve(ctx context.Context, f Function, routes []Route, c *Call) (data any, err error) {
	defer func() {
		if p := recover(); p != nil {
			slog.ErrorContext(ctx, "panic", "function", f.Name, "error", fmt.Sprint(p), "stack_trace", string(debug.Stack()))
			err = fault.New(fault.Internal, "something went wrong")
		}
	}()
	at := slices.IndexFunc(routes, func(route Route) bool {
		return route.Method == "" || route.Method == c.R.Method
	})
	if at < 0 {
		var allowed []string
		for _, route := range routes {
			allowed = append(allowed, route.Method)
		}
		c.W.Header().Set("Allow", strings.Join(allowed, ", "))
		return nil, fault.New(fault.WrongMethod, "this route takes %s", strings.Join(allowed, " or "))
	}
	if IsRelayed(c.R) && !f.Relayed {
		return nil, errNotForRelays
	}
	// Functions open to anyone set their own deadlines, and triggers have the platform's.
	if f.Caller == Anyone || f.Caller == Platform {
		return routes[at].handle(ctx, in, c)
	}

	handle := withToken(f.Caller, routes[at])
	if f.Around != nil {
		handle = f.Around(handle)
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return handle(ctx, in, c)
}

// withToken lets only a function's caller reach a route, in its turn.
func withToken(caller Caller, route Route) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (any, error) {
		if err := in.identify(ctx, caller, c); err != nil {
			return nil, err
		}
		if !c.Grant.IsOwner() && !route.ForSupport {
			return nil, token.ErrOwnersOnly
		}
		data, err := in.inTurn(ctx, c, c.Caller, route.handle)
		if caller == Provider {
			err = provider.Explain(ctx, in.DB, c.Caller, err)
		}
		return data, err
	}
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
	WriteJSON(w, public.Code.Status(), map[string]any{"ok": false, "error": map[string]any{
		"code": public.Code, "message": public.Error(), "details": append([]fault.Problem{}, public.Problems...),
	}})
}

// Replies share these header values, to spare the config route their allocation.
var (
	noStore = []string{"no-store"}
	// JSONType is the Content-Type of JSON.
	JSONType = []string{"application/json"}
)

// WriteJSON replies with a value.
func WriteJSON(w http.ResponseWriter, status int, body any) {
	w.Header()["Content-Type"] = JSONType
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // It fails only if the caller has gone.
}

// WithGzip is for Compressed.
var WithGzip = sync.OnceValues(func() (func(http.Handler) http.HandlerFunc, error) {
	return gzhttp.NewWrapper(gzhttp.CompressionLevel(gzip.BestCompression), gzhttp.EnableZstd(false))
})

// WithPaddedGzip is for a page that has both secrets and the visitor's own words, whose size could give the secrets away.
var WithPaddedGzip = sync.OnceValues(func() (func(http.Handler) http.HandlerFunc, error) {
	return gzhttp.NewWrapper(gzhttp.RandomJitter(32, 0, false), gzhttp.EnableZstd(false))
})

// Compressed gzips what a handler writes, if the caller accepts that. Connections
// from Russia to many foreign hosts are reported to freeze after 16 to 20 KB.
func Compressed(wrapper func() (func(http.Handler) http.HandlerFunc, error), handle Handler) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (data any, err error) {
		wrap, err := wrapper()
		if err != nil {
			return nil, err
		}
		wrap(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			data, err = handle(ctx, in, &Call{W: w, R: r, Caller: c.Caller})
		})).ServeHTTP(c.W, c.R)
		return data, err
	}
}
