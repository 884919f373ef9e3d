package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
	"github.com/signpost-vpn/signpost/internal/ratelimit"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/secrets"
)

// deployedSettings are the flags that set a variable. One that is left out keeps its deployed value.
var deployedSettings = []struct {
	flag, variable, help string
	read                 func(text string) (string, error)
}{
	{"trusted-proxies", "SIGNPOST_TRUSTED_PROXIES", `address ranges of the proxies in front, or "google" to fetch Google's again`,
		func(text string) (string, error) {
			if text == "google" {
				return text, nil
			}
			_, err := ratelimit.NewProxies(strings.Split(text, ","), true)
			return text, err
		}},
	{"kids", "SIGNPOST_APP_SECRET_KIDS", "versions of the app secret that apps may ask for, as 2,3",
		func(text string) (string, error) {
			kids := strings.FieldsFunc(text, func(c rune) bool { return c == ',' || c == ' ' })
			_, err := secrets.New(secrets.Options{Secret: deploy.SecretVersion("1"), Kids: kids})
			return strings.Join(kids, ","), err
		}},
	{"default-kid", "SIGNPOST_APP_SECRET", "the version for apps that name none (at first 1)", readVersion(deploy.SecretVersion)},
	{"signing-key-version", "SIGNPOST_SIGNING_KEY", "the version of the key that signs redirects (at first 1)", readVersion(deploy.SigningKeyVersion)},
	{"app-check", "SIGNPOST_REQUIRE_APP_CHECK", "true to require App Check on the device routes, or false",
		func(text string) (string, error) {
			values, err := readArgument("value", schema.Flag, text)
			return fmt.Sprint(values.Flag("value")), err
		}},
	{"app-name", "SIGNPOST_APP_NAME", "the name of your app, which subscription pages then offer first", operatorapp.ReadName},
	{"app-stores", "SIGNPOST_APP_STORES", "where to get it, as android=https://…,ios=https://…",
		func(text string) (string, error) {
			_, err := operatorapp.ReadStores(text)
			return text, err
		}},
	{"app-import-link", "SIGNPOST_APP_IMPORT_LINK", "the link that adds a subscription to it, as myapp://add/{url}", operatorapp.ReadImportLink},
}

func readVersion(reference func(version string) string) func(text string) (string, error) {
	return func(text string) (string, error) {
		values, err := readArgument("version", schema.Int(1, 1e9), text)
		return reference(fmt.Sprint(values.Int("version"))), err
	}
}

func (a *app) deployCommand() *cobra.Command {
	o := deploy.Options{Ranges: deploy.PublishedRanges, URL: a.env["SIGNPOST_URL"], Variables: map[string]string{}, Out: a.Stdout}
	o.FirestoreEmulator = a.env["FIRESTORE_EMULATOR_HOST"]
	var only, chosen string
	var cmd *cobra.Command
	cmd = command("deploy", "Take a Google Cloud project to a running Signpost; safe to run again",
		func(ctx context.Context, _ []string) (err error) {
			o.Project, o.Partial = cmp.Or(a.project, a.env["GOOGLE_CLOUD_PROJECT"]), only != ""
			o.Source = a.path(o.Source)
			if o.Partial && cmd.Flag("parts").Changed {
				return errors.New("--parts: --only deploys one function and nothing else; leave one of the two out")
			}
			if o.Parts, err = parts.Read(chosen); err != nil {
				return err
			}
			if o.Functions, err = selectFunctions(serve.Settings{Parts: o.Parts}, only); err != nil {
				return fmt.Errorf("--only: %w", err)
			}
			for _, s := range deployedSettings {
				if flag := cmd.Flag(s.flag); flag.Changed {
					if o.Variables[s.variable], err = s.read(flag.Value.String()); err != nil {
						return fmt.Errorf("--%s: %w", s.flag, err)
					}
				}
			}
			if cmd.Flag("alert-email").Changed {
				o.AlertEmail = strings.TrimSpace(o.AlertEmail)
				if err := deploy.CheckAlertEmail(o.AlertEmail); err != nil {
					return fmt.Errorf("--alert-email: %w", err)
				}
			}
			return deploy.Run(ctx, o)
		})
	flags := cmd.Flags()
	flags.StringVar(&o.Region, "region", "", "the region, such as europe-west1")
	flags.StringVar(&o.AlertEmail, "alert-email", "", "the address that hears of failures; if left out, the deployed one stays")
	flags.StringVar(&o.Source, "source", ".", "the checkout to deploy")
	flags.StringVar(&chosen, "parts", parts.All, "app for the app's backend alone; vpn adds subscriptions, resellers, nodes and the panel")
	flags.StringVar(&only, "only", "", "deploy this one function, and nothing else")
	flags.BoolVar(&o.DryRun, "dry-run", false, "print each command and run none")
	flags.BoolVar(&o.Force, "force", false, "deploy functions even if their source and settings are unchanged")
	flags.IntVar(&o.Parallel, "parallel", deploy.DefaultParallel, "how many functions to deploy at once")
	flags.DurationVar(&o.Wait, "wait", deploy.DefaultWait, "how long to wait for any one thing that Google has not got ready")
	for _, s := range deployedSettings {
		flags.String(s.flag, "", s.help)
	}
	return cmd
}
