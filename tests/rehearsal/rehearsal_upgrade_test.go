//go:build gcloud

package rehearsal_test

import (
	"fmt"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/tests/internal/cloud"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// scripts/rehearse provides these.
const (
	firstRelease    = "2850e58"
	previousRelease = "f95f20b"
)

// TestRehearsalOfUpgradesAndTheWayBack takes one project from the first release to this checkout,
// back to the previous release, and up again. Each leg deploys every function, so they are shared.
func TestRehearsalOfUpgradesAndTheWayBack(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	// The database is not in the functions' region.
	p.google.Set("databases/(default)", Object{"name": "projects/" + p.project + "/databases/(default)", "locationId": "eur3", "type": "FIRESTORE_NATIVE"})
	first := p.checkOut(firstRelease)
	// As released it uploads no go.mod, so whoever has deployed it has added this line.
	first.edit(".gcloudignore", "/*\n", "/*\n!.\n")
	first.deployItself("--trusted-proxies", hostingRange, "--kids", "2", "--app-check", "false")
	p.shell("echo second-secret | gcloud secrets versions add signpost-app-secret --data-file=- --project=" + p.project).OK(t)
	p.world.Provider("acme", nil, OldDomain, NewDomain)
	p.registerAndDecrypt("ann")
	releasedSink := p.google.Get("sinks/_Default")
	k := keepsakes{
		secret: p.google.Secret(firstSecret), devices: p.world.All("devices"),
		settings: With(p.variables("subscription-config"), Object{"SIGNPOST_SIGNING_KEY": "sm://signpost-signing-key/versions/1"}),
	}

	p.upgradeFromTheFirstRelease()
	p.checkKept(k, allServices())
	p.goBack()
	p.checkKept(k, p.deployedServices())
	p.forgetSafeguards(releasedSink)
	p.upgradeFromThePreviousRelease()
	p.checkKept(k, allServices())
	p.migrate("ann")
}

// checkOut builds a release, for an operator with the same project.
func (r *rehearsal) checkOut(commit string) *rehearsal {
	release := &rehearsal{t: r.t, project: r.project, google: r.google, env: r.env, source: filepath.Join(fromScript(r.t, "REHEARSAL_RELEASES"), commit)}
	Execute(r.t, release.source, nil, "go", "build", "./cmd/signpost").OK(r.t)
	return release
}

// deployItself runs a release's own deploy.
func (r *rehearsal) deployItself(flags ...string) run {
	ran := r.execute(filepath.Join(r.source, "signpost"), slices.Concat([]string{"deploy", "--project", r.project, "--region", region}, flags)...)
	ran.OK(r.t)
	return ran
}

// keepsakes must outlast every change of release.
type keepsakes struct {
	secret   []byte
	settings Object
	devices  map[string]Object
}

func (p *platform) checkKept(k keepsakes, services []string) {
	t := p.t
	t.Helper()
	for _, service := range services {
		Equal(t, service+"'s settings", With(p.variables(service), Object{"GOGC": nil, "GOMEMLIMIT": nil}), k.settings)
	}
	Equal(t, "versions of the app secret", len(p.google.List("secrets/signpost-app-secret/versions/*")), 2)
	Equal(t, "devices", p.world.All("devices"), k.devices)
	Equal(t, "config with the old secret", Standing(p.config(k.secret, "")), "premium")
	Equal(t, "config with the second", Standing(p.config(p.google.Secret("secrets/signpost-app-secret/versions/2"), "&kid=2")), "premium")
	p.checkSafeguards()
}

func (p *platform) upgradeFromTheFirstRelease() {
	t := p.t
	// Whatever else has changed since the releases, this checkout has another source, and an index of each kind.
	p.edit("function.go", "// Package", "// The package")
	p.edit("firestore.indexes.json", `"indexes": [`, `"indexes": [{"collectionGroup": "later", "queryScope": "COLLECTION",
		"fields": [{"fieldPath": "a", "order": "ASCENDING"}, {"fieldPath": "b", "order": "DESCENDING"}]},`)
	p.edit("firestore.indexes.json", `"fieldOverrides": [`, `"fieldOverrides": [{"collectionGroup": "later", "fieldPath": "c",
		"indexes": [{"queryScope": "COLLECTION_GROUP", "order": "ASCENDING"}]},`)
	p.checkRegionIsSettled("Signpost is deployed in " + region)
	p.deploy("--only", "Sweep").Refused(t, "is missing; deploy without --only first")
	upgrade := p.deploy("--alert-email", operatorMail)
	upgrade.OK(t)

	Equal(t, "indexes were created", upgrade.count(`^(POST|PATCH) .*/collectionGroups/later/`), 2)
	checkIndexesCameFirst(t, upgrade)
	Equal(t, "functions deployed", upgrade.built(), allServices())
	Equal(t, "runs of the jobs", upgrade.count(`:run$`), 2)
	p.checkFunctions()
	p.checkProject()
}

// goBack does as docs/operator/deploy.md says.
func (p *platform) goBack() {
	t := p.t
	manual := ReadFile(t, "docs/operator/deploy.md")
	Contains(t, manual, "git worktree add ../previous "+previousRelease)
	indexes := p.google.List("databases/*/collectionGroups/*/*/*")
	back := p.checkOut(previousRelease).deployItself()
	deletion := regexp.MustCompile(`(?ms)^for name in .*?^done$`).FindString(manual)
	p.shell(strings.ReplaceAll(deletion, "my-project", p.project)).OK(t)

	// That release removes no function, so the manual must name each that it lacks.
	Equal(t, "functions that went back", back.built(), p.deployedServices())
	Equal(t, "jobs that ran its code", back.count(`:run$`), len(p.google.List("locations/*/jobs/*")))
	for _, index := range indexes {
		Equal(t, "an index of the newer release", p.google.Get(p.pathOf(index)), index)
	}
	p.spareIndexes = len(p.google.List("databases/*/collectionGroups/*/*/*")) - len(indexes)
	p.checkAlerts(operatorMail)
}

func (r *rehearsal) deployedServices() (services []string) {
	for _, function := range r.google.List("locations/*/functions/*") {
		services = append(services, path.Base(Text(function, "name")))
	}
	return services
}

// forgetSafeguards takes away what the previous release would not have set up, but for the alerts.
func (r *rehearsal) forgetSafeguards(releasedSink Object) {
	r.google.Set("sinks/_Default", releasedSink)
	r.google.Set(imageRepository, Object{"name": r.google.Get(imageRepository)["name"], "format": "DOCKER"})
	for _, pattern := range []string{"databases/*/backupSchedules/*", "services/monitoring.googleapis.com", "services/cloudquotas.googleapis.com"} {
		for _, resource := range r.google.List(pattern) {
			r.remove(resource)
		}
	}
	r.change(r.google.List("subscriptions/*")[0], Object{"ackDeadlineSeconds": 10})
}

func (p *platform) upgradeFromThePreviousRelease() {
	t := p.t
	// Beside the catalog there is a function of some other release, with its job, and one of the operator's own.
	named := func(resource string) Object { return Object{"name": "projects/" + p.project + "/" + resource} }
	const retiredJob = "locations/" + region + "/jobs/signpost-retired"
	p.google.Set(functionPath("retired"), With(p.google.Get(functionPath("sweep")), named(functionPath("retired"))))
	p.google.Set(retiredJob, With(p.google.Get(sweepJob), named(retiredJob)))
	p.google.Set(functionPath("zeal"), With(named(functionPath("zeal")), Object{"state": "ACTIVE", "environment": "GEN_2"}))

	p.loosenAlerts()
	p.google.Inject(cloud.Fault{Times: 1, On: `^POST monitoring/.*/alertPolicies$`, Status: 404, Message: metricUnknown})

	upgrade := p.deploy("--alert-email", "another@example.com")
	Contains(t, upgrade.OK(t), "Waiting for Cloud Monitoring")
	p.checkAlerts("another@example.com")
	Contains(t, fmt.Sprint(p.google.List("alertPolicies/*")), addedChannel)
	Equal(t, "alerts mended", upgrade.count(`^PATCH monitoring/.*/alertPolicies/`), 2)
	Equal(t, "functions deployed", upgrade.built(), allServices())
	Equal(t, "functions left", p.deployedServices(), append(allServices(), "zeal"))
	Equal(t, "the retired job", p.google.Get(retiredJob), nil)
	Equal(t, "indexes made again", upgrade.count(`^(POST|PATCH) .*/collectionGroups/`), 0)
	p.checkFunctions()
	p.checkProject()
}
