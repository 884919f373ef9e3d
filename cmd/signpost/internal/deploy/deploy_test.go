package deploy

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
)

// These tests need neither gcloud nor firebase. scripts/rehearse runs deploy with both.

func options(out io.Writer) Options {
	return Options{Project: "my-project", Region: "europe-west1", Parts: []string{"app", "vpn"}, Functions: functions.Catalog(), Parallel: DefaultParallel, Wait: time.Second, Out: out}
}

func TestADryRunPrintsEveryCommandAndRunsNone(t *testing.T) {
	t.Setenv("PATH", t.TempDir()) // Running any program would fail.
	var printed strings.Builder
	o := options(&printed)
	o.DryRun = true
	if err := Run(t.Context(), o); err != nil {
		t.Fatal(err)
	}
	for part, want := range map[string]int{
		"\ngcloud functions deploy ":                                     len(functions.Catalog()),
		"\nfirebase deploy ":                                             2,
		"\ngcloud scheduler jobs run signpost-sweep ":                    1,
		"'--trigger-event-filters-path-pattern=document=providers/{id}'": 1,
		"\ngcloud firestore backups schedules create ":                   1,
		"NOBODY WILL HEAR OF A FAILURE":                                  1,
		"roles/owner":                                                    0,
		"roles/editor":                                                   0,
	} {
		if got := strings.Count(printed.String(), part); got != want {
			t.Errorf("%q is printed %d times, want %d", part, got, want)
		}
	}
}

var appAlone = serve.Settings{Parts: []string{"app"}}

func TestTheAppPartHasOnlyItsOwnFunctionsJobsAndAlerts(t *testing.T) {
	var printed strings.Builder
	o := options(&printed)
	o.DryRun, o.Parts, o.Functions, o.AlertEmail = true, appAlone.Parts, functions.Deployed(appAlone), "ops@example.com"
	if err := Run(t.Context(), o); err != nil {
		t.Fatal(err)
	}
	for part, want := range map[string]int{
		"\ngcloud functions deploy ": 14, "SIGNPOST_PARTS=app;": 14, "\ngcloud scheduler jobs create ": 1, "sweep has stopped": 1, "watch": 0, "go build": 0,
	} {
		if got := strings.Count(printed.String(), part); got != want {
			t.Errorf("%q is printed %d times, want %d", part, got, want)
		}
	}
}

func TestADryRunOfOneFunctionPrintsOneChange(t *testing.T) {
	var printed strings.Builder
	o := options(&printed)
	o.DryRun, o.Partial, o.Functions = true, true, o.Functions[:1]
	if err := Run(t.Context(), o); err != nil {
		t.Fatal(err)
	}
	var changes []string
	for line := range strings.Lines(printed.String()) {
		if !strings.HasPrefix(line, "#") {
			changes = append(changes, line)
		}
	}
	if len(changes) != 1 || !strings.HasPrefix(changes[0], "gcloud functions deploy subscription-config ") {
		t.Errorf("got %q", changes)
	}
}

func TestBadOptionsAreRefused(t *testing.T) {
	t.Setenv("PATH", t.TempDir())
	for want, change := range map[string]func(*Options){
		"--project: expected":          func(o *Options) { o.Project = "My Project" },
		"only on the emulator":         func(o *Options) { o.Project = "demo-signpost" },
		"--region":                     func(o *Options) { o.Region = "" },
		"expected 1 to 30, got 0":      func(o *Options) { o.Parallel = 0 },
		"expected 1 to 30, got 31":     func(o *Options) { o.Parallel = 31 },
		"--alert-email: --only":        func(o *Options) { o.Partial, o.AlertEmail = true, "ops@example.com" },
		"--wait":                       func(o *Options) { o.Wait = 0 },
		"not a checkout":               func(o *Options) { o.Source = t.TempDir() },
		"install the Google Cloud SDK": func(o *Options) { o.Source = "../../../.." },
	} {
		o := options(io.Discard)
		change(&o)
		if err := Run(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlyOneBareAddressGetsAlerts(t *testing.T) {
	if err := CheckAlertEmail("ops+signpost@example.com"); err != nil {
		t.Error(err)
	}
	for _, text := range []string{"", "ops", "ops@localhost", "Ops <ops@example.com>", "a@example.com,b@example.com", " ops@example.com"} {
		if CheckAlertEmail(text) == nil {
			t.Errorf("%q is taken", text)
		}
	}
}

func TestEveryScheduledFunctionHasAnAlert(t *testing.T) {
	for _, f := range functions.Catalog() {
		watched := slices.ContainsFunc(alerts(true), func(a alert) bool { return a.id == f.Service()+"-stopped" })
		if scheduled := f.Schedule != ""; watched != scheduled {
			t.Errorf("%s: scheduled is %t, and having an alert is %t", f.Service(), scheduled, watched)
		}
	}
}

func TestTheManualCountsTheFunctions(t *testing.T) {
	manual, err := os.ReadFile("../../../../docs/operator/deploy.md")
	if err != nil {
		t.Fatal(err)
	}
	got := regexp.MustCompile(`\d+ functions`).FindAllString(string(manual), -1)
	if want := []string{fmt.Sprint(len(functions.Deployed(appAlone)), " functions"), fmt.Sprint(len(functions.Catalog()), " functions")}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestSettings(t *testing.T) {
	type variables = map[string]string
	ranges := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.WriteString(w, variables{
			"/goog.json":  `{"prefixes": [{"ipv4Prefix": "198.51.100.0/24"}, {"ipv6Prefix": "2001:db8::/32"}]}`,
			"/cloud.json": `{"prefixes": [{"ipv4Prefix": "198.51.100.0/26"}]}`,
		}[r.URL.Path])
	}))
	defer ranges.Close()
	const (
		secret, kids = "SIGNPOST_APP_SECRET", "SIGNPOST_APP_SECRET_KIDS"
		google, own  = "198.51.100.64/26,198.51.100.128/25,2001:db8::/32", "192.0.2.0/24"
	)
	var rotated deployedFunction
	rotated.ServiceConfig.EnvironmentVariables = variables{secret: SecretVersion("2"), kids: "2,3", proxiesVariable: own, "LOG_EXECUTION_ID": "true"}
	kept := variables{secret: SecretVersion("2"), kids: "2,3", proxiesVariable: own}

	for name, c := range map[string]struct {
		deployed    deployedFunctions
		flags, want variables
	}{
		"a first run":            {want: variables{secret: SecretVersion("1"), proxiesVariable: google}},
		"a plain run":            {deployed: deployedFunctions{"subscription-config": rotated}, want: kept},
		"a lost config function": {deployed: deployedFunctions{"device-sync": rotated}, want: kept},
		"flags": {
			deployed: deployedFunctions{"subscription-config": rotated},
			flags:    variables{kids: "", proxiesVariable: "google"},
			want:     variables{secret: SecretVersion("2"), proxiesVariable: google},
		},
	} {
		d := &deployment{Options: Options{Project: "my-project", Variables: c.flags, Ranges: ranges.URL + "/"}, deployed: c.deployed}
		if err := d.chooseSettings(t.Context()); err != nil {
			t.Fatal(err)
		}
		c.want["GOOGLE_CLOUD_PROJECT"], c.want["SIGNPOST_SIGNING_KEY"] = "my-project", SigningKeyVersion("1")
		if !maps.Equal(d.variables, c.want) {
			t.Errorf("%s: got %v, want %v", name, d.variables, c.want)
		}
	}
}
