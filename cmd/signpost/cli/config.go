package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/secrets"
	"github.com/signpost-vpn/signpost/shared/client"
)

func (a *app) configCommand() *cobra.Command {
	var o client.Options
	cmd := command("config DOMAIN", "Fetch, decrypt and print what an app sees for a domain or a subscription URL",
		func(ctx context.Context, args []string) error {
			// With an address and the secret itself, no project is needed.
			if err := a.configure(ctx); err != nil && (cmp.Or(o.URL, a.settings.PublicURL) == "" || a.settings.AppSecret == "") {
				return err
			}
			c, err := a.newClient(ctx, o)
			if err != nil {
				return err
			}
			config, err := c.Config(ctx, args[0])
			if err != nil {
				return err
			}
			if config.Domain == "" {
				_, _ = fmt.Fprintf(a.Stderr, "No provider has the domain %s, so apps get this. `signpost domain list` shows the domains that have one.\n", hostname.Host(args[0]))
			}
			return a.printJSON(config)
		})
	cmd.Flags().StringVar(&o.URL, "url", "", "where Signpost is served (default: SIGNPOST_URL, or the project's Hosting site)")
	cmd.Flags().StringVar(&o.HWID, "hwid", "", "ask as the device with this HWID")
	cmd.Flags().StringVar(&o.Kid, "kid", "", "use this version of the app secret")
	return cmd
}

// newClient completes the options with the project's address and app secret.
func (a *app) newClient(ctx context.Context, o client.Options) (*client.Client, error) {
	s := a.settings
	source := secrets.Options{Secret: s.AppSecret, Project: s.Project, Emulator: s.SecretManagerEmulator}
	if a.deployed() {
		source.Secret = cmp.Or(source.Secret, deploy.SecretVersion("1"))
	}
	var kid string
	if strings.HasPrefix(source.Secret, secrets.Scheme) && o.Kid != "" {
		kid, source.Kids = o.Kid, []string{o.Kid}
	}
	ring, err := secrets.New(source)
	if err != nil {
		return nil, err
	}
	defer func() { _ = ring.Close() }()
	if o.AppSecret, err = ring.Get(ctx, kid); err != nil {
		return nil, err
	}
	if o.URL = cmp.Or(o.URL, s.PublicURL); o.URL == "" {
		return nil, errors.New("say where Signpost is served, with --url or SIGNPOST_URL")
	}
	return client.New(o)
}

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
