// Package deploy takes a Google Cloud project to a running Signpost, with gcloud
// and firebase. Every step looks before it changes anything, so a second run
// goes on where the first stopped, and a run with nothing to do changes nothing.
package deploy

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/signpost-vpn/signpost/functions/serve"
)

const (
	// DefaultParallel fits a new project's quotas. Each deployment starts an instance
	// with 1 of the region's 20 vCPU, makes 2 of the 60 writes a minute that Cloud
	// Functions allows, and takes 1 of at least 10 places in Cloud Build.
	DefaultParallel = 8
	// maxParallel is where the first round alone would use up a minute's writes.
	maxParallel = 30
	// DefaultWait outlasts an idle instance, which may keep its CPU for 15 minutes.
	DefaultWait = 20 * time.Minute
)

// Options say what to deploy, and where.
type Options struct {
	Project, Region string
	// Source is a checkout of Signpost.
	Source string
	// Parts are those to deploy, as parts.Read returns them.
	Parts []string
	// Functions are all of those parts, or with Partial only one, and then nothing else is touched.
	Functions []serve.Function
	Partial   bool
	DryRun    bool
	// Force deploys functions that are unchanged too.
	Force bool
	// Parallel is how many functions are deployed at once.
	Parallel int
	// Wait limits the wait for any one thing that Google has not got ready.
	Wait time.Duration
	// Variables are settings to change. The others keep the values that are deployed.
	Variables map[string]string
	// AlertEmail is who hears of failures. If it is empty, the deployed address stays.
	AlertEmail string
	// URL is where the routes are served, if not at the project's Hosting site.
	URL string
	// Ranges is where Google publishes goog.json and cloud.json.
	Ranges string
	// FirestoreEmulator stands in for the database in a rehearsal.
	FirestoreEmulator string
	Out               io.Writer
}

var (
	projectForm = regexp.MustCompile(`^[a-z][a-z0-9-]{4,28}[a-z0-9]$`)
	regionForm  = regexp.MustCompile(`^[a-z]+-[a-z]+\d+$`)
)

func (o Options) check() error {
	switch {
	case !projectForm.MatchString(o.Project):
		return fmt.Errorf("--project: expected a project id of 6 to 30 lower-case letters, digits and dashes, got %q", o.Project)
	case !regionForm.MatchString(o.Region):
		return fmt.Errorf("--region: expected a region such as europe-west1, got %q", o.Region)
	case o.Parallel < 1, o.Parallel > maxParallel:
		return fmt.Errorf("--parallel: expected 1 to %d, got %d", maxParallel, o.Parallel)
	case o.Wait <= 0:
		return fmt.Errorf("--wait: expected a time such as 20m, got %s", o.Wait)
	case o.Partial && o.AlertEmail != "":
		return errors.New("--alert-email: --only deploys one function and nothing else; leave one of the two out")
	case o.DryRun:
		return nil
	case strings.HasPrefix(o.Project, "demo-"):
		return errors.New("--project: a demo- project exists only on the emulator")
	}
	if _, err := os.Stat(filepath.Join(o.Source, "function.go")); err != nil {
		return fmt.Errorf("%s is not a checkout of Signpost; run this in one, or name it with --source", o.Source)
	}
	if err := needGcloud(); err != nil {
		return err
	}
	if o.Partial {
		return nil
	}
	if err := need("go", "Go, which builds the program for providers' nodes"); err != nil && (serve.Settings{Parts: o.Parts}).Has(serve.VPNPart) {
		return err
	}
	return need("firebase", "firebase-tools (npm install -g firebase-tools)")
}

func needGcloud() error { return need("gcloud", "the Google Cloud SDK") }

func need(program, source string) error {
	if _, err := exec.LookPath(program); err != nil {
		return fmt.Errorf("%s is not on the PATH; install %s", program, source)
	}
	return nil
}

// deployment is one run. Its steps fill in the fields below the shell.
type deployment struct {
	Options
	*shell
	// location is the database's, where its triggers must be too. It is empty until there is a database.
	location string
	// deployed holds the functions as they were last read.
	deployed deployedFunctions
	// variables are the settings of every function.
	variables map[string]string
	// alertChannel is the name under which Cloud Monitoring keeps AlertEmail.
	alertChannel string
	// sourceSum stands for the files that gcloud uploads.
	sourceSum string
}

type step func(context.Context) error

func (d *deployment) steps() []step {
	if d.Partial {
		return []step{
			d.readFunctions, d.readDatabase, d.checkRegion, d.checkFormat, d.chooseParts, d.chooseSettings, d.ensureDatabase, d.requireUpgraded, d.awaitIndexes,
			d.deployFunctions, d.readFunctions, d.startSchedules, d.ensureAckDeadlines,
		}
	}
	return []step{
		d.enableAPIs, d.readFunctions, d.readDatabase, d.checkRegion, d.checkFormat, d.chooseParts, d.chooseSettings, // Nothing is permanent so far.
		d.addFirebase, d.ensureDatabase, d.ensureWebApp, d.deployFirestoreAndAuth, // Indexes are built during the next line.
		d.ensureAlertChannel, d.ensureBackups, d.ensureAccounts, d.ensureSecrets, d.excludeRequestLogs,
		d.awaitIndexes, d.recordParts, d.upgradeData, d.deployFunctions, d.readFunctions, d.deployHosting, d.removeRetired,
		d.askToUpgradeAgain, d.startSchedules, d.ensureAckDeadlines, d.ensureImageCleanup, d.ensureAlerts, d.showAddresses, d.advise,
	}
}

// Run deploys, printing each command that changes something before it runs.
func Run(ctx context.Context, o Options) error {
	if err := o.check(); err != nil {
		return err
	}
	d := &deployment{Options: o, shell: &shell{project: o.Project, dir: o.Source, dryRun: o.DryRun, patience: o.Wait, out: o.Out}}
	d.tokens = oauth2.ReuseTokenSource(nil, gcloudTokens{ctx, d.shell})
	d.note("Looking at what %s has already.", o.Project)
	for _, step := range d.steps() {
		if err := step(ctx); err != nil {
			return err
		}
	}
	d.note("Now check it with: signpost doctor --project %s", o.Project)
	return nil
}

// advise says what deploy cannot do for the operator.
func (d *deployment) advise(context.Context) error {
	if d.AlertEmail == "" {
		d.note("NOBODY WILL HEAR OF A FAILURE: there are no alerts until you deploy with --alert-email.")
	} else {
		d.note("Alerts go to %s.", d.AlertEmail)
	}
	d.note("Nothing limits the bill. Set a budget, which mails you as it is spent, at https://console.cloud.google.com/billing/budgets?project=%s", d.Project)
	d.note("No backup holds the two secrets, and installed apps depend on both. Keep what these print outside the project:")
	for _, s := range []struct{ name, variable string }{{appSecret.name, appSecretVariable}, {signingKey.name, signingKeyVariable}} {
		d.note("  gcloud secrets versions access %s --secret=%s --project=%s", path.Base(d.variables[s.variable]), s.name, d.Project)
	}
	return nil
}
