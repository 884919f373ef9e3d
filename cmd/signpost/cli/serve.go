package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"slices"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/GoogleCloudPlatform/functions-framework-go/funcframework"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/download"
	"github.com/signpost-vpn/signpost/internal/logging"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
)

func (a *app) serveCommand() *cobra.Command {
	return command("serve", "Serve every public route on PORT, or only the function that FUNCTION_TARGET names", a.serve)
}

func (a *app) serve(ctx context.Context, _ []string) error {
	var err error
	if a.env["K_SERVICE"] == "" {
		err = a.configure(ctx)
	} else {
		a.settings, err = a.readSettings()
	}
	if err != nil {
		return err
	}
	slog.SetDefault(logging.New(a.Stderr, a.settings.Project))
	instance, err := serve.Open(ctx, a.settings)
	if err != nil {
		return err
	}
	defer func() { _ = instance.Close() }()
	target := a.env["FUNCTION_TARGET"]
	if target == "" {
		if err := refuseLaterFormat(ctx, instance.DB); err != nil {
			return err
		}
	}
	served, err := selectFunctions(a.settings, target)
	if err != nil {
		return fmt.Errorf("FUNCTION_TARGET: %w", err)
	}
	needsSecret := func(f serve.Function) bool { return f.Access == serve.DataAndSecret }
	if a.settings.AppSecret == "" && slices.ContainsFunc(served, needsSecret) {
		return errors.New("SIGNPOST_APP_SECRET is not set, and it has no default")
	}
	host, port := "", cmp.Or(a.env["PORT"], "8080")
	if a.settings.Local() {
		host = "127.0.0.1"
	}
	slog.InfoContext(ctx, "serving", "address", net.JoinHostPort(host, port), "function", target)
	server := &http.Server{Addr: net.JoinHostPort(host, port), Handler: download.Itself(functions.Public(instance)), ReadHeaderTimeout: 10 * time.Second, IdleTimeout: 2 * time.Minute}
	failed := make(chan error, 1)
	go func() {
		if target != "" {
			// The root package has registered the catalog, as it does for the buildpack.
			failed <- funcframework.StartHostPort(host, port)
			return
		}
		failed <- server.ListenAndServe()
	}()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
		draining, cancel := context.WithTimeout(context.WithoutCancel(ctx), 8*time.Second)
		defer cancel()
		return server.Shutdown(draining)
	}
}

// selectFunctions returns the deployed function with a name, or all of them for none.
func selectFunctions(s serve.Settings, name string) ([]serve.Function, error) {
	catalog := functions.Deployed(s)
	if name == "" {
		return catalog, nil
	}
	var names []string
	for _, f := range catalog {
		if names = append(names, f.Name); f.Name == name || f.Service() == name {
			return []serve.Function{f}, nil
		}
	}
	return nil, fmt.Errorf("there is no function %q; did you mean %s?", name, schema.Nearest(name, names))
}

// refuseLaterFormat lets the server start while Firestore is out of reach.
func refuseLaterFormat(ctx context.Context, db *firestore.Client) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	if err := upgrade.Check(ctx, db); errors.Is(err, upgrade.ErrLaterFormat) {
		return err
	}
	return nil
}
