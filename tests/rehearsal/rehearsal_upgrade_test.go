//go:build gcloud

package rehearsal_test

import (
	"fmt"
	"path"
	"path/filepath"
	"testing"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
	"github.com/signpost-vpn/signpost/tests/internal/cloud"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// TestRehearsalOfAnUpgrade takes a project from the last release, deployed by its own program, to this checkout.
func TestRehearsalOfAnUpgrade(t *testing.T) {
	t.Parallel()
	p := newPlatform(t)
	// The database is not in the functions' region.
	p.google.Set("databases/(default)", Object{"name": "projects/" + p.project + "/databases/(default)", "locationId": "eur3", "type": "FIRESTORE_NATIVE"})
	untouchedSink := p.google.Get("sinks/_Default")
	p.deployTheRelease("--trusted-proxies", hostingRange, "--kids", "2", "--app-check", "false", "--alert-email", operatorMail)
	p.shell("echo second-secret | gcloud secrets versions add signpost-app-secret --data-file=- --project=" + p.project).OK(t)
	p.world.Provider("acme", nil, OldDomain, NewDomain)
	p.registerAndDecrypt("ann")
	secret, settings, devices := p.google.Secret(firstSecret), p.settings("subscription-config"), p.world.All("devices")
	indexes := p.google.List("databases/*/collectionGroups/*/indexes/*")

	p.world.StoredInFormat(3)
	p.world.Write("readings/acme", Object{"createdAt": firestore.Delete})
	p.addIndexes()
	p.addStrangeFunctions()
	p.checkRegionIsSettled("Signpost is deployed in " + region)
	p.deploy("--only", "Sweep").Refused(t, "has an older format", "deploy everything")
	p.forgetSafeguards(untouchedSink)
	p.loosenAlerts()
	p.google.Inject(cloud.Fault{Times: 1, On: `^POST monitoring/.*/alertPolicies$`, Status: 404, Message: metricUnknown})
	upgraded := p.deploy("--alert-email", "another@example.com")
	Contains(t, upgraded.OK(t), "Waiting for Cloud Monitoring")

	Equal(t, "indexes were created", upgraded.count(`^(POST|PATCH) .*/collectionGroups/later/`), 2)
	checkIndexesCameFirst(t, upgraded)
	for _, index := range indexes {
		Equal(t, "an index of the release", p.google.Get(p.pathOf(index)), index)
	}
	Equal(t, "functions deployed", upgraded.built(), p.services())
	Equal(t, "functions left", p.deployedServices(), append(p.services(), "zeal"))
	Equal(t, "the retired job", p.google.Get(retiredJob), nil)
	Equal(t, "runs of the jobs", upgraded.count(`:run$`), 2)
	p.checkFunctions()
	p.checkProject()
	p.checkSafeguards()
	p.checkAlerts("another@example.com")
	Contains(t, fmt.Sprint(p.google.List("alertPolicies/*")), addedChannel)
	Equal(t, "alerts mended", upgraded.count(`^PATCH monitoring/.*/alertPolicies/`), 2)

	for _, service := range p.services() {
		Equal(t, service+"'s settings", p.settings(service), settings)
	}
	Equal(t, "versions of the app secret", len(p.google.List("secrets/signpost-app-secret/versions/*")), 2)
	Equal(t, "the format", Number(p.world.Doc("system/upgrade"), "format"), upgrade.Format)
	Equal(t, "an upgraded reading", p.world.Doc("readings/acme")["createdAt"] != nil, true)
	Equal(t, "devices", p.world.All("devices"), devices)
	Equal(t, "config with the old secret", Standing(p.config(secret, "")), "premium")
	Equal(t, "config with the second", Standing(p.config(p.google.Secret("secrets/signpost-app-secret/versions/2"), "&kid=2")), "premium")
	p.migrate("ann")
}

// deployTheRelease runs the release's own deploy, which scripts/rehearse has built.
func (r *rehearsal) deployTheRelease(flags ...string) {
	r.release = fromScript(r.t, "REHEARSAL_RELEASE")
	args := []string{"deploy", "--project", r.project, "--region", region, "--source", r.release}
	r.execute(filepath.Join(r.release, "signpost"), append(args, flags...)...).OK(r.t)
}

// settings leaves out the variables that follow from a function's size.
func (r *rehearsal) settings(service string) Object {
	return With(r.variables(service), Object{"GOGC": nil, "GOMEMLIMIT": nil})
}

func (r *rehearsal) deployedServices() (services []string) {
	for _, function := range r.google.List("locations/*/functions/*") {
		services = append(services, path.Base(Text(function, "name")))
	}
	return services
}

// addIndexes gives the checkout an index of each kind that the release lacks.
func (r *rehearsal) addIndexes() {
	r.edit("shared/app/indexes.json", `"indexes": [`, `"indexes": [{"collectionGroup": "later", "queryScope": "COLLECTION",
		"fields": [{"fieldPath": "a", "order": "ASCENDING"}, {"fieldPath": "b", "order": "DESCENDING"}]},`)
	r.edit("shared/app/indexes.json", `"fieldOverrides": [`, `"fieldOverrides": [{"collectionGroup": "later", "fieldPath": "c",
		"indexes": [{"queryScope": "COLLECTION_GROUP", "order": "ASCENDING"}]},`)
}

const retiredJob = "locations/" + region + "/jobs/signpost-retired"

// addStrangeFunctions adds a function of some other release, with its job, and one of the operator's own.
func (r *rehearsal) addStrangeFunctions() {
	named := func(resource string) Object { return Object{"name": "projects/" + r.project + "/" + resource} }
	r.google.Set(functionPath("retired"), With(r.google.Get(functionPath("sweep")), named(functionPath("retired"))))
	r.google.Set(retiredJob, With(r.google.Get(sweepJob), named(retiredJob)))
	r.google.Set(functionPath("zeal"), With(named(functionPath("zeal")), Object{"state": "ACTIVE", "environment": "GEN_2"}))
}

// forgetSafeguards takes away the log's exclusion, the cleanup of images, the backups, two APIs and a trigger's deadline.
func (r *rehearsal) forgetSafeguards(untouchedSink Object) {
	r.google.Set("sinks/_Default", untouchedSink)
	r.google.Set(imageRepository, Object{"name": r.google.Get(imageRepository)["name"], "format": "DOCKER"})
	for _, pattern := range []string{"databases/*/backupSchedules/*", "services/monitoring.googleapis.com", "services/cloudquotas.googleapis.com"} {
		for _, resource := range r.google.List(pattern) {
			r.remove(resource)
		}
	}
	r.change(r.google.List("subscriptions/*")[0], Object{"ackDeadlineSeconds": 10})
}
