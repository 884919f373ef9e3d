// Package cli holds the commands of the signpost program.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/fault"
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
