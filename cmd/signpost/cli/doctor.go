package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/doctor"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
)

func (a *app) doctorCommand() *cobra.Command {
	var url string
	cmd := command("doctor", "Check a deployment or the local stack, and say what to fix", func(ctx context.Context, _ []string) error {
		return a.runChecks(func(check checker) { a.examine(ctx, url, check) })
	})
	cmd.Flags().StringVar(&url, "url", "", "where Signpost is served (default: SIGNPOST_URL, or the project's Hosting site)")
	return cmd
}

// deployed tells a deployment from the local stack, which has no Secret Manager.
func (a *app) deployed() bool {
	return !a.settings.Local() || a.settings.SecretManagerEmulator != ""
}

func (a *app) examine(ctx context.Context, url string, check checker) {
	err := a.connect(ctx)
	if errors.Is(err, errNoProject) {
		_, missing := emulator.FindJava(ctx)
		check("Java is installed", missing, "Install it, then run `signpost dev`.")
	}
	if errors.Is(err, upgrade.ErrLaterFormat) {
		check("The database's format is known", err, "Use the release that was last deployed.")
		return
	}
	if !check("Firestore answers", err, "Start `signpost dev`, or pass --project and run `gcloud auth application-default login`.") {
		return
	}
	a.settings.PublicURL = cmp.Or(url, a.settings.PublicURL)
	d := doctor.Doctor{
		DB: a.db, Settings: a.settings, Deployed: a.deployed(), Check: check,
		NewClient: a.newClient, PublicKey: a.publicKey, Addresses: a.addresses,
	}
	d.Examine(ctx)
}

type finding struct {
	Check string `json:"check"`
	OK    bool   `json:"ok"`
	// Problem and Fix are empty if all is well.
	Problem string `json:"problem,omitempty"`
	Fix     string `json:"fix,omitempty"`
}

// checker takes the result of one check, and reports whether it passed. fix is empty if the error says what to do.
type checker = func(name string, err error, fix string) bool

// runChecks prints each result as it comes, or all of them at the end under --json.
func (a *app) runChecks(run func(checker)) error {
	var findings []finding
	var failure error
	run(func(name string, err error, fix string) bool {
		f := finding{Check: name, OK: err == nil}
		line := "ok    " + printable(name)
		if err != nil {
			f.Problem, f.Fix, failure = err.Error(), fix, errors.New("some checks failed")
			line = fmt.Sprintf("FAIL  %s: %s", printable(name), printable(f.Problem))
		}
		if f.Fix != "" {
			line += "\n      " + printable(f.Fix)
		}
		if findings = append(findings, f); !a.json {
			_, _ = fmt.Fprintln(a.Stdout, line)
		}
		return f.OK
	})
	return cmp.Or(a.print(&output{value: findings}), failure)
}
