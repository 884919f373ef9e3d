package deploy

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"maps"
	"net/url"
	"path"
	"slices"
	"strings"
	"text/tabwriter"

	"golang.org/x/oauth2"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
)

// Inspection answers questions about a deployment. It changes nothing, waits for nothing and wakes no function.
type Inspection struct {
	shell    *shell
	region   string
	deployed deployedFunctions
	// strays are the other regions with functions, which an earlier release could be told to deploy.
	strays []string
}

// Inspect finds Signpost in a project, in whichever region it is.
func Inspect(ctx context.Context, project string) (*Inspection, error) {
	if err := needGcloud(); err != nil {
		return nil, err
	}
	s := &shell{project: project, out: io.Discard}
	s.tokens = oauth2.ReuseTokenSource(nil, gcloudTokens{ctx, s})
	listed, err := s.listFunctions(ctx)
	if err != nil {
		return nil, err
	}
	home := listed.home()
	if region := listed.awaited(home); region != "" {
		return nil, fmt.Errorf("the functions in %s could not be listed; try again", region)
	}
	if home == "" {
		return nil, fmt.Errorf("no function of Signpost is deployed in %s; run `signpost deploy`", project)
	}
	return &Inspection{shell: s, region: home, deployed: listed.in(home), strays: listed.regionsBut(home)}, nil
}

// CheckFunctions confirms that every function of the deployed parts exists and is active, in one region alone.
func (i *Inspection) CheckFunctions() error {
	var inactive []string
	for _, f := range i.deployed.catalog() {
		if state := cmp.Or(i.deployed[f.Service()].State, "missing"); state != "ACTIVE" {
			inactive = append(inactive, fmt.Sprintf("%s (%s)", f.Service(), strings.ToLower(state)))
		}
	}
	if len(inactive) > 0 {
		return fmt.Errorf("not active: %s", strings.Join(inactive, ", "))
	}
	if len(i.strays) > 0 {
		return fmt.Errorf("beside those in %s there are copies in %s, so events are handled twice; first delete one region's functions and jobs",
			i.region, strings.Join(i.strays, ", "))
	}
	return nil
}

// CheckJobs confirms that each scheduled function has a job, and that this is enabled.
func (i *Inspection) CheckJobs(ctx context.Context) error {
	var jobs []struct{ Name, State string }
	if err := i.shell.look(ctx, i.shell.gcloud("scheduler jobs list", "--location="+i.region, "--format=json"), &jobs); err != nil {
		return err
	}
	states := map[string]string{}
	for _, job := range jobs {
		states[path.Base(job.Name)] = job.State
	}
	var idle []string
	for _, f := range i.deployed.catalog() {
		if f.Schedule == "" {
			continue
		}
		name := jobName(f.Service())
		if state := cmp.Or(states[name], "missing"); state != "ENABLED" {
			idle = append(idle, fmt.Sprintf("%s (%s)", name, strings.ToLower(state)))
		}
	}
	if len(idle) > 0 {
		return fmt.Errorf("not enabled: %s", strings.Join(idle, ", "))
	}
	return nil
}

// FunctionURL returns where a function, such as subscription-config, is reached
// without Hosting. A route's path may be added to it.
func FunctionURL(ctx context.Context, project, service string) (string, error) {
	i, err := Inspect(ctx, project)
	if err != nil {
		return "", err
	}
	url := i.deployed[service].ServiceConfig.URI
	if url == "" {
		return "", fmt.Errorf("%s is not deployed in %s", service, project)
	}
	return url, nil
}

// CheckCPUQuota confirms that the region has room for one instance of every function, at 1 vCPU each.
func (i *Inspection) CheckCPUQuota(ctx context.Context) error {
	var quota struct {
		// The more specific of these come first.
		DimensionsInfos []struct {
			ApplicableLocations []string
			Details             struct {
				MilliCPUs int64 `json:"value,string"`
			}
		}
	}
	url := cloudAPI("cloudquotas") + "/v1/projects/" + i.shell.project + "/locations/global/services/run.googleapis.com/quotaInfos/CpuAllocPerProjectRegion"
	if err := i.shell.get(ctx, url, &quota); err != nil {
		return err
	}
	for _, limit := range quota.DimensionsInfos {
		if !slices.Contains(limit.ApplicableLocations, i.region) {
			continue
		}
		const unlimited = -1
		if limit.Details.MilliCPUs == unlimited {
			return nil
		}
		allowed, needed := int(limit.Details.MilliCPUs/1000), len(i.deployed.catalog())
		if allowed < needed {
			return fmt.Errorf("%s allows %d vCPU, and one instance of each function takes %d", i.region, allowed, needed)
		}
		return nil
	}
	return fmt.Errorf("no CPU quota is listed for %s", i.region)
}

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
