// Package cli holds the commands of the signpost program.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/sethvargo/go-envconfig"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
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

// Run runs one command, and returns its exit status.
func Run(ctx context.Context, p Process) int {
	a := &app{Process: p, env: p.variables()}
	err := a.rootCommand().ExecuteContext(ctx)
	if a.db != nil {
		_ = a.db.Close()
	}
	if err == nil {
		return 0
	}
	if e, ok := errors.AsType[*fault.Error](err); ok && len(e.Problems) == 1 {
		_, _ = fmt.Fprintln(a.Stderr, "signpost:", printable(err.Error()))
	} else if ok && len(e.Problems) > 1 {
		_, _ = fmt.Fprintf(a.Stderr, "signpost: %d problems\n", len(e.Problems))
		for _, p := range e.Problems {
			_, _ = fmt.Fprintf(a.Stderr, "  %s\n", printable(p.Field+": "+p.Message))
		}
	} else {
		_, _ = fmt.Fprintln(a.Stderr, "signpost:", strings.TrimPrefix(err.Error(), "signpost: ")) // The client names itself.
	}
	return 1
}

func (a *app) rootCommand() *cobra.Command {
	root := group("signpost", "The backend of a VPN app and its providers",
		a.devCommand(), a.serveCommand(), a.configCommand(), a.migrateCommand(), a.redirectCommand(),
		a.ofVPN(a.relayCommand()), a.ofVPN(a.resellerCommand()), a.ofVPN(a.subscriptionCommand()), a.ofVPN(a.nodeCommand()), a.ofVPN(a.importCommand()),
		a.providerCommand(), a.domainCommand(), a.deviceCommand(), a.notificationCommand(),
		a.deployCommand(), a.urlsCommand(), a.doctorCommand(),
	)
	root.Long = root.Short + ".\n\nCommands work on the project that --project or GOOGLE_CLOUD_PROJECT names, or else on the running `signpost dev`."
	root.SetArgs(append([]string{}, a.Args...)) // Given nil, cobra would read os.Args.
	root.SetOut(a.Stdout)
	root.SetErr(a.Stderr)
	root.Version = version()
	root.SilenceUsage, root.SilenceErrors = true, true
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print JSON, for programs")
	root.PersistentFlags().StringVar(&a.project, "project", "", "the Google Cloud project")
	return root
}

// group is a command that only holds others.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{Use: use, Short: short, Args: cobra.ArbitraryArgs, SuggestionsMinimumDistance: 2}
	cmd.AddCommand(commands...)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
			return fmt.Errorf("unknown command %q; did you mean %q?", args[0], near[0])
		}
		return fmt.Errorf("unknown command %q; see `%s --help`", args[0], cmd.CommandPath())
	}
	return cmd
}

// Process is what a command takes from its caller, so that tests can run several commands at once.
// dev, serve and node still need a process of their own, and so does whatever runs gcloud.
type Process struct {
	// Args leaves out the program's name.
	Args []string
	// Env is in the form of os.Environ. Of two values for one name, the later counts.
	Env []string
	// Dir is where relative paths start. If it is empty, that is the working directory.
	Dir            string
	Stdin          io.Reader
	Stdout, Stderr io.Writer
}

func (p Process) variables() map[string]string {
	variables := map[string]string{}
	for _, entry := range p.Env {
		name, value, _ := strings.Cut(entry, "=")
		variables[name] = value
	}
	return variables
}

// path resolves a path that the user gave. An empty one stays empty.
func (p Process) path(name string) string {
	if p.Dir == "" || name == "" || filepath.IsAbs(name) {
		return name
	}
	return filepath.Join(p.Dir, name)
}

// version is what Go stamped on the build: a tag, or else a date and a commit.
func version() string {
	info, ok := debug.ReadBuildInfo()
	if !ok || info.Main.Version == "(devel)" {
		return "unknown (built outside a git clone, or with -buildvcs=false), " + runtime.Version()
	}
	return info.Main.Version + ", " + runtime.Version()
}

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
