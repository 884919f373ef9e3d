package deploy

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
)

// Addresses are what an app needs to reach Signpost. None is a secret: every app ships the key.
type Addresses struct {
	// URL serves every route.
	URL    string `json:"url"`
	APIKey string `json:"apiKey"`
	// AuthURL is a local Firebase Auth, as the Go client takes it. It is empty on Google Cloud.
	AuthURL    string `json:"authUrl,omitempty"`
	SignUpURL  string `json:"signUpUrl"`
	RefreshURL string `json:"refreshUrl"`
	// Functions holds each public function's own URL, by the name of its service.
	Functions map[string]string `json:"functions"`
}

// newAddresses leaves out the functions for which functionURL has no address.
func newAddresses(s serve.Settings, apiKey string, functionURL func(service string) string) Addresses {
	a := Addresses{URL: s.PublicURL, APIKey: apiKey, Functions: map[string]string{}}
	auth := "https://"
	if s.AuthEmulator != "" {
		a.AuthURL = "http://" + s.AuthEmulator
		auth = a.AuthURL + "/"
	}
	key := "?key=" + url.QueryEscape(apiKey)
	a.SignUpURL = auth + "identitytoolkit.googleapis.com/v1/accounts:signUp" + key
	a.RefreshURL = auth + "securetoken.googleapis.com/v1/token" + key
	for _, f := range functions.Deployed(s) {
		if f.Caller == serve.Platform {
			continue
		}
		if address := functionURL(f.Service()); address != "" {
			a.Functions[f.Service()] = address
		}
	}
	return a
}

// LocalAddresses are those of the local stack, which takes any key and any region.
func LocalAddresses(s serve.Settings, stackURL string) Addresses {
	return newAddresses(s, "local-api-key", func(service string) string {
		return strings.TrimRight(stackURL, "/") + "/" + s.Project + "/us-central1/" + service
	})
}

// ReadAddresses asks Google for those of a deployment.
func ReadAddresses(ctx context.Context, s serve.Settings) (Addresses, error) {
	p, err := Inspect(ctx, s.Project)
	if err != nil {
		return Addresses{}, err
	}
	return p.shell.addresses(ctx, s, p.deployed)
}

func (s *shell) addresses(ctx context.Context, settings serve.Settings, deployed deployedFunctions) (Addresses, error) {
	key, err := s.apiKey(ctx)
	if err != nil {
		return Addresses{}, err
	}
	if key == "" {
		return Addresses{}, fmt.Errorf("%s has no Firebase web app, and so no API key; run `signpost deploy`", s.project)
	}
	return newAddresses(settings, key, func(service string) string { return deployed[service].ServiceConfig.URI }), nil
}

// String is a table of two columns.
func (a Addresses) String() string {
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	row := func(name, value string) { _, _ = fmt.Fprintf(table, "%s\t%s\n", name, value) }
	row("Every route", a.URL)
	row("Firebase API key", a.APIKey)
	row("Anonymous sign-in", a.SignUpURL)
	row("Token refresh", a.RefreshURL)
	for _, service := range slices.Sorted(maps.Keys(a.Functions)) {
		row(service, a.Functions[service])
	}
	_ = table.Flush()
	return strings.TrimSpace(text.String())
}

func (d *deployment) showAddresses(ctx context.Context) error {
	if d.DryRun {
		return nil
	}
	settings := serve.Settings{Project: d.Project}
	settings.PublicURL = cmp.Or(d.URL, settings.HostingURL())
	addresses, err := d.addresses(ctx, settings, d.deployed)
	if err != nil {
		return err
	}
	d.note("An app needs these, which `signpost urls` prints again:")
	for line := range strings.SplitSeq(addresses.String(), "\n") {
		d.note("  %s", line)
	}
	return nil
}
