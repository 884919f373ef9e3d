// Package signpost is the entry point on Google Cloud. The Go buildpack imports
// it, and the Functions Framework serves whichever function of the catalog
// FUNCTION_TARGET names.
package signpost

import (
	"context"
	"embed"
	"log/slog"
	"net/http"
	"os"
	"sync"

	framework "github.com/GoogleCloudPlatform/functions-framework-go/functions"
	"github.com/sethvargo/go-envconfig"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/logging"
)

// Files holds the rules and the indexes, so that an installed binary needs no checkout.
//
//go:embed firestore.rules shared/*/indexes.json
var Files embed.FS

// instance is opened once. Settings that cannot work stop the process.
var instance = sync.OnceValue(func() *serve.Instance {
	settings, err := serve.ReadSettings(envconfig.OsLookuper())
	slog.SetDefault(logging.New(os.Stderr, settings.Project))
	var in *serve.Instance
	if err == nil {
		in, err = serve.Open(context.Background(), settings)
	}
	if err != nil {
		slog.Error("cannot start", "error", err)
		os.Exit(1)
	}
	return in
})

func init() {
	// Triggers are registered as HTTP functions too, and read the CloudEvent
	// themselves. The framework's receiver hands requests to workers through one
	// channel, and cancelled requests can leave it stalled.
	for _, f := range functions.Catalog() {
		handler := sync.OnceValue(func() http.Handler { return instance().Handler(f) })
		framework.HTTP(f.Name, func(w http.ResponseWriter, r *http.Request) { handler().ServeHTTP(w, r) })
	}
	// On Google Cloud, bad settings should fail the deployment, not its first request.
	if os.Getenv("K_SERVICE") != "" && os.Getenv("FUNCTION_TARGET") != "" {
		instance()
	}
}
