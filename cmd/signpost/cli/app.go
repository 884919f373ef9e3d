package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/sethvargo/go-envconfig"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/redirect"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// app is what the commands share: the global flags and, once connected, the project.
type app struct {
	Process
	// env starts as Process.Env, and gains the variables of a local stack that is joined.
	env     map[string]string
	json    bool
	project string
	// yes is the --yes flag of a command that asks first.
	yes bool

	// needsVPN is set for a command that works only where that part is deployed.
	needsVPN bool

	settings serve.Settings
	db       *firestore.Client
}

// command declares a command whose arguments are counted from its usage line,
// such as "show ID" or "list [PROVIDER]".
func command(use, short string, run func(ctx context.Context, args []string) error) *cobra.Command {
	most := len(strings.Fields(use)) - 1
	least := most - strings.Count(use, "[")
	return &cobra.Command{Use: use, Short: short,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) < least || len(args) > most {
				return fmt.Errorf("usage: %s", cmd.UseLine())
			}
			return run(cmd.Context(), args)
		}}
}

// action is the work of a command. Its output is printed only if there is no error.
type action func(ctx context.Context, args []string) (*output, error)

// connected makes a command that opens the project's database before it runs.
func (a *app) connected(use, short string, run action) *cobra.Command {
	return command(use, short, func(ctx context.Context, args []string) error {
		if err := a.connect(ctx); err != nil {
			return err
		}
		out, err := run(ctx, args)
		if err != nil {
			return err
		}
		return a.print(out)
	})
}

// with makes an action that first loads what its first argument names.
func with[T any](load func(context.Context, string) (T, error), run func(context.Context, T, []string) (*output, error)) action {
	return func(ctx context.Context, args []string) (*output, error) {
		subject, err := load(ctx, args[0])
		if err != nil {
			return nil, err
		}
		return run(ctx, subject, args)
	}
}

func (a *app) loadProvider(ctx context.Context, id string) (*provider.Provider, error) {
	p, _, err := provider.Load(ctx, a.db, id)
	return p, err
}

var errNoProject = errors.New("no project is set and no local stack is running; start `signpost dev`, or pass --project")

// configure reads the settings. With no project named, it joins the running stack.
func (a *app) configure(ctx context.Context) (err error) {
	if a.project != "" {
		a.env["GOOGLE_CLOUD_PROJECT"] = a.project
	}
	if a.settings, err = a.readSettings(); err != nil {
		return err
	}
	// A demo project exists only on an emulator, so naming one never leads to Google Cloud.
	if a.settings.Project == "" || isDemo(a.settings.Project) && !a.settings.Local() {
		env := a.findStack(ctx, a.settings.Project)
		if env == nil && a.settings.Project != "" {
			return fmt.Errorf("no local stack is running for the project %s; start `signpost dev`", a.settings.Project)
		} else if env == nil {
			return errNoProject
		}
		for name, value := range env {
			a.env[name] = cmp.Or(a.env[name], value)
		}
		a.settings, err = a.readSettings()
	}
	if !a.settings.Local() {
		a.settings.PublicURL = cmp.Or(a.settings.PublicURL, a.settings.HostingURL())
	}
	return err
}

func (a *app) readSettings() (serve.Settings, error) {
	return serve.ReadSettings(envconfig.MapLookuper(a.env))
}

func isDemo(project string) bool { return strings.HasPrefix(project, "demo-") }

func (a *app) connect(ctx context.Context) (err error) {
	if err := a.configure(ctx); err != nil {
		return err
	}
	if a.db, err = store.Open(ctx, a.settings.Project, a.settings.FirestoreEmulator); err != nil {
		return fmt.Errorf("%w; to sign in, run `gcloud auth application-default login`", err)
	}
	// The client would retry an unreachable server for ever, and say nothing.
	probe, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	recorded, err := parts.Recorded(probe, a.db)
	if err != nil {
		return fmt.Errorf("cannot reach Firestore at %s: %w", cmp.Or(a.settings.FirestoreEmulator, "project "+a.settings.Project), err)
	}
	if len(recorded) > 0 {
		a.settings.Parts = recorded
	}
	if a.needsVPN && !a.settings.Has(serve.VPNPart) {
		return errNoVPN
	}
	return upgrade.Check(ctx, a.db)
}

var errNoVPN = errors.New("this command needs the part vpn, and only app is set up; run deploy or dev with --parts " + parts.All)

// ofVPN marks a command, and those below it, as belonging to the part vpn.
func (a *app) ofVPN(cmd *cobra.Command) *cobra.Command {
	cmd.PersistentPreRun = func(*cobra.Command, []string) { a.needsVPN = true }
	return cmd
}

func (a *app) reconciler() *upkeep.Reconciler {
	return a.settings.Reconciler(a.db, device.NewRegistry(a.db))
}

func (a *app) desks() desk.Operator { return desk.Operator{DB: a.db, Sites: a.settings.Sites()} }

// withSigner signs on this machine, with the secrets that deploy makes unless the variables name others.
func withSigner[T any](a *app, use func(*redirect.Signer) (T, error)) (result T, err error) {
	s := a.settings
	if a.deployed() {
		s.AppSecret, s.SigningKey = cmp.Or(s.AppSecret, deploy.SecretVersion("1")), cmp.Or(s.SigningKey, deploy.SigningKeyVersion("1"))
	}
	err = s.WithSigner(a.db, func(signer *redirect.Signer) (err error) {
		result, err = use(signer)
		return err
	})
	return result, err
}

// readArgument reads a command-line value as the same field would be read in a document.
func readArgument(name string, t schema.Type, text string) (schema.Values, error) {
	return schema.ReadRequest([]schema.Field{{Key: name, Type: t, Required: true}}, map[string]any{name: text})
}

// holderOf returns the id of the provider that holds a canonical domain.
func (a *app) holderOf(ctx context.Context, name string) (string, error) {
	entry, _, err := provider.Lookup(ctx, a.db, domain.Hash(name))
	if err == nil && entry.ProviderID == "" {
		err = fmt.Errorf("no provider holds %s", name)
	}
	return entry.ProviderID, err
}
