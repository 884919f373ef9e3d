// Package functions holds the deployed functions, in the files named function_*,
// and the catalog that lists them. Registration, local routing and the deploy
// commands all come from the catalog. The other files are what serves them.
package functions

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// Function is one deployed function: either routes, a trigger or a schedule.
type Function struct {
	// Name is the entry point, as FUNCTION_TARGET gives it.
	Name   string
	Caller Caller
	Routes []Route
	// Document is the path pattern whose writes trigger the function.
	Document string
	// Schedule is a cron line.
	Schedule string
	// Access is what the function's service account must be allowed.
	Access Access
	Size   Size

	// readsPath marks a function whose routes all have one handler, which takes any path.
	readsPath bool
	// relayed marks a function that a provider's relay may call.
	relayed bool
	// atOnce, if set, is the most requests that an instance works on. The rest of its concurrency waits.
	atOnce int
	work   func(ctx context.Context, in *Instance, e event) error
}

var wordStart = regexp.MustCompile(`\B[A-Z]`)

// Service is the function's name on Google Cloud, such as subscription-config.
func (f Function) Service() string { return strings.ToLower(wordStart.ReplaceAllString(f.Name, "-$0")) }

// Route is a method and a path as net/http's ServeMux spells them. An empty
// method stands for all.
type Route struct {
	Method, Path string

	handle handler
}

// supportRoutes are the routes of the provider API that the role support may call. All others are for owners.
var supportRoutes = []string{
	"GET /api/provider/subscriptions",
	"GET /api/provider/subscriptions/{uuid}",
	"PATCH /api/provider/subscriptions/{uuid}",
	"POST /api/provider/subscriptions/{uuid}/rotate",
	"POST /api/provider/subscriptions/{uuid}/reset-traffic",
	"POST /api/provider/subscriptions/{uuid}/free-device",
}

// ForSupport reports whether the role support may call the route.
func (r Route) ForSupport() bool { return slices.Contains(supportRoutes, r.Method+" "+r.Path) }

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

// usualAtOnce suits a function whose request can hold a whole provider and a page of a list.
const usualAtOnce = 16

var (
	busy   = Size{MemoryMiB: 256, Concurrency: 200, MaxInstances: 10, Timeout: 30 * time.Second}
	modest = Size{MemoryMiB: 256, Concurrency: 80, MaxInstances: 4, Timeout: 60 * time.Second}
	// Few instances with many requests each let contenders share commits.
	worker = Size{MemoryMiB: 512, Concurrency: 200, MaxInstances: 4, Timeout: 540 * time.Second}
	// One run at a time.
	scheduled = Size{MemoryMiB: 512, Concurrency: 1, MaxInstances: 1, Timeout: worker.Timeout}
)

// Catalog returns every function, the config function first.
func Catalog() []Function {
	return []Function{
		subscriptionConfig,
		deviceRegister, deviceSync, deviceAck, deviceUnregister, deviceNotify,
		resellerBalance, resellerWebhook, resellerLinks,
		vpnTariffs, vpnQuote, vpnBuy, vpnTrial, vpnRenew, vpnDelete, vpnInfo, vpnList,
		hwidDevices, hwidReset, hwidResetAll, hwidQuote, hwidIncrease,
		subscriptionLink, subscriptionRedirect, nodeUsers, nodeTraffic,
		providerProfile, providerDomains, providerMigrations, providerNotifications, providerStats, providerRedirects,
		providerSubscriptions, providerResellers, providerServers, providerAlerts, providerAccess, providerImport, providerPanel,
		unknownRoute,
		providerWritten, deviceWritten, notificationWritten, deliveryWritten, pushWritten, webhookWritten,
		sweep, watch,
	}
}
