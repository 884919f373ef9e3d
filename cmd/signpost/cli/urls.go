package cli

import (
	"cmp"
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
)

// functionsURLVariable names the local stack's own port, which is not SIGNPOST_URL behind the Hosting emulator.
const functionsURLVariable = "SIGNPOST_FUNCTIONS_URL"

func (a *app) urlsCommand() *cobra.Command {
	return command("urls", "Print the addresses and the Firebase API key that an app needs", func(ctx context.Context, _ []string) error {
		if err := a.configure(ctx); err != nil {
			return err
		}
		addresses, err := a.addresses(ctx)
		if err != nil {
			return err
		}
		return a.print(say(addresses, "%s", addresses))
	})
}

// addresses are those of the deployment or the local stack that configure has found.
func (a *app) addresses(ctx context.Context) (deploy.Addresses, error) {
	switch {
	case a.deployed():
		return deploy.ReadAddresses(ctx, a.settings)
	case a.settings.PublicURL == "":
		return deploy.Addresses{}, errors.New("FIRESTORE_EMULATOR_HOST is set, so set SIGNPOST_URL to where the local stack is served")
	case a.settings.AuthEmulator == "":
		return deploy.Addresses{}, errors.New("FIRESTORE_EMULATOR_HOST is set, so set FIREBASE_AUTH_EMULATOR_HOST to where apps sign in")
	default:
		return deploy.LocalAddresses(a.settings, cmp.Or(a.env[functionsURLVariable], a.settings.PublicURL)), nil
	}
}
