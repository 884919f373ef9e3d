package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/doctor"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
)

func (a *app) doctorCommand() *cobra.Command {
	var url string
	cmd := command("doctor", "Check a deployment or the local stack, and say what to fix", func(ctx context.Context, _ []string) error {
		checks := checklist{app: a}
		a.examine(ctx, url, checks.add)
		return checks.end()
	})
	cmd.Flags().StringVar(&url, "url", "", "where Signpost is served (default: SIGNPOST_URL, or the project's Hosting site)")
	return cmd
}

// deployed tells a deployment from the local stack, which has no Secret Manager.
func (a *app) deployed() bool {
	return !a.settings.Local() || a.settings.SecretManagerEmulator != ""
}

func (a *app) examine(ctx context.Context, url string, check func(name string, err error, fix string) bool) {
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
