// Package serve says what a deployed function is, and serves its requests and events. It knows no single function.
package serve

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"time"
)

// Function is one deployed function: either routes, a trigger or a schedule.
type Function struct {
	// Name is the entry point, as FUNCTION_TARGET gives it.
	Name   string
	Part   Part
	Caller Caller
	Routes []Route
	// Document is the path pattern whose writes trigger the function.
	Document string
	// Schedule is a cron line.
	Schedule string
	// Access is what the function's service account must be allowed.
	Access Access
	Size   Size

	// ReadsPath marks a function whose routes all have one handler, which takes any path.
	ReadsPath bool
	// Relayed marks a function that a provider's relay may call.
	Relayed bool
	// AtOnce, if set, is the most requests that an instance works on. The rest of its concurrency waits.
	AtOnce int
	// Around, if set, wraps a request with a token from its arrival to its reply.
	Around func(Handler) Handler
	// Work is what a trigger or a schedule does.
	Work func(ctx context.Context, in *Instance, e Event) error
}

var wordStart = regexp.MustCompile(`\B[A-Z]`)

// Service is the function's name on Google Cloud, such as subscription-config.
func (f Function) Service() string { return strings.ToLower(wordStart.ReplaceAllString(f.Name, "-$0")) }

// Route is a method and a path as net/http's ServeMux spells them. An empty
// method stands for all.
type Route struct {
	Method, Path string
	// ForSupport lets the role support call a route of the provider API. All others are for owners.
	ForSupport bool

	handle Handler
}

// Part is what can be deployed by itself.
type Part string

// The parts. VPNPart needs AppPart.
const (
	AppPart Part = "app"
	VPNPart Part = "vpn"
)

// On returns a route.
func On(method, path string, handle Handler) Route {
	return Route{Method: method, Path: path, handle: handle}
}

// OpenToSupport returns the route with ForSupport set.
func (r Route) OpenToSupport() Route {
	r.ForSupport = true
	return r
}

// Caller says who may call a function. The wrapper enforces it before any handler runs.
type Caller string

// The callers.
const (
	// Anyone needs no credential, or has one that the function checks itself:
	// a subscription's link or the panel's cookie.
	Anyone Caller = "anyone"
	// App has a Firebase ID token.
	App Caller = "app"
	// Reseller, Node and Provider have a bearer token of that kind.
	Reseller Caller = "reseller"
	Node     Caller = "node"
	Provider Caller = "provider"
	// Platform is Eventarc or Cloud Scheduler. IAM keeps everybody else out.
	Platform Caller = "platform"
)

// Access is a service account: Firestore, and at most one job more.
type Access string

// The service accounts.
const (
	Data          Access = "data"
	DataAndSecret Access = "secret"
	DataAndPush   Access = "push"
	// DataAndSigning reads the signing key, and the app secret under which a redirect is encrypted.
	DataAndSigning Access = "sign"
)

// Size holds a function's deploy settings. Each instance has one CPU, which
// concurrency above 1 requires.
type Size struct {
	MemoryMiB, Concurrency, MaxInstances int
	Timeout                              time.Duration
}

// outsideGoMiB is left for the executable, which counts as memory too, and for a heap that passes its limit for a moment.
const outsideGoMiB = 96

// RuntimeEnv tells Go how much memory there is, which it cannot learn by itself. Under that limit it collects rarely.
func (s Size) RuntimeEnv() []string {
	return []string{"GOGC=400", fmt.Sprintf("GOMEMLIMIT=%dMiB", s.MemoryMiB-outsideGoMiB)}
}

// BuildFlags leave out of a function the parts of gRPC that Google's libraries bring and Signpost does not use.
const BuildFlags = "-tags=disable_grpc_modules,grpcnotrace"

// UsualAtOnce suits a function whose request can hold a whole provider and a page of a list.
const UsualAtOnce = 16

// The sizes.
var (
	Busy   = Size{MemoryMiB: 256, Concurrency: 200, MaxInstances: 10, Timeout: 30 * time.Second}
	Modest = Size{MemoryMiB: 256, Concurrency: 80, MaxInstances: 4, Timeout: 60 * time.Second}
	// Few instances with many requests each let contenders share commits.
	Worker = Size{MemoryMiB: 512, Concurrency: 200, MaxInstances: 4, Timeout: 540 * time.Second}
	// One run at a time.
	Scheduled = Size{MemoryMiB: 512, Concurrency: 1, MaxInstances: 1, Timeout: Worker.Timeout}
)
