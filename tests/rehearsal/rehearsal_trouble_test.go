//go:build gcloud

package rehearsal_test

import (
	"math"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/tests/internal/cloud"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// Google's words, as its users have reported them.
const (
	bucketDenied = "Build failed with status: FAILURE and message: Access to bucket gcf-v2-sources-123456789012-europe-west1 denied. " +
		"You must grant Storage Object Viewer permission to the build service account."
	noRepository = "Unable to retrieve the repository metadata for projects/p/locations/europe-west1/repositories/gcf-artifacts. " +
		"Ensure that the Cloud Functions service account has 'artifactregistry.repositories.list' and 'artifactregistry.repositories.get' permissions."
	accountNotFound = "Service account projects/-/serviceAccounts/signpost-secret@p.iam.gserviceaccount.com was not found."
	accountUnknown  = "Service account signpost-data@p.iam.gserviceaccount.com does not exist."
	outOfCPU        = "Could not create or update Cloud Run service subscription-config, Container Healthcheck failed. Revision " +
		"'subscription-config-00001-abc' is not ready and cannot serve traffic. Quota exceeded for total allowable CPU per project per region."
	tooManyWrites = "Quota exceeded for quota metric 'Per project mutation requests' and limit " +
		"'Per project mutation requests per minute per region' of service 'cloudfunctions.googleapis.com'."
	notPublic     = "One or more users named in the policy do not belong to a permitted customer, perhaps due to an organization policy."
	metricUnknown = "Cannot find metric(s) that match type = \"run.googleapis.com/request_count\". If a metric was created recently, it could take up to 10 minutes to become available."
	noPermission  = "The caller does not have permission"
	// This refusal has words that could pass for absence.
	secretDenied = "Permission 'secretmanager.versions.get' denied for resource 'signpost-app-secret' (or it may not exist)."
	compileError = "Build failed with status: FAILURE and message: function.go:404: package not found"
)

// always makes a fault last until it is lifted.
const always = math.MaxInt

// deployDuring deploys while a fault lasts.
func (r *rehearsal) deployDuring(fault cloud.Fault, flags ...string) run {
	r.t.Helper()
	fault.Times = always
	lift := r.google.Inject(fault)
	defer lift()
	return r.deploy(append(flags, "--trusted-proxies", hostingRange)...)
}

// TestRehearsalOfATroubledDeployment takes one project through every trouble, each run going on from the last.
func TestRehearsalOfATroubledDeployment(t *testing.T) {
	t.Parallel()
	r := newRehearsal(t)
	r.parts = []string{"app"} // No trouble needs more functions than these.
	r.refuseRegions()
	r.meetRefusals()
	r.meetDelays()
	r.failMidwayAndResume()
	r.checkRegionIsSettled("Signpost is deployed in "+region, "--only", "DeviceSync")
	r.changeOneFunction()
	r.repairTheSweep()
}

// refuseRegions starts from an empty project.
func (r *rehearsal) refuseRegions() {
	lacking := r.deploy("--region", "europe-north1")
	lacking.Refused(r.t, "europe-north1 has no Cloud Build and no Cloud Scheduler and no Firestore; choose one of europe-west1, us-central1\n")
	Equal(r.t, "commands", lacking.commands(), []string{"gcloud.services.enable"})
	Equal(r.t, "requests to Firebase", lacking.count(`^\w+ firebase`), 0)
	r.deploy("--region", "africa-south1", "--dry-run").Refused(r.t, "africa-south1 has no Hosting rewrites")
}

// checkRegionIsSettled tries a second region that has every product.
func (r *rehearsal) checkRegionIsSettled(cause string, flags ...string) {
	r.t.Helper()
	elsewhere := r.deploy(append(flags, "--region", "us-central1")...)
	elsewhere.Refused(r.t, cause, "deploy with --region "+region)
	Equal(r.t, "changes of a run in another region", elsewhere.changes(), nil)
}

func (r *rehearsal) meetRefusals() {
	terms := cloud.Failure(http.StatusForbidden, noPermission, Object{"detail": "Firebase Tos Not Accepted"})
	r.deployDuring(cloud.Fault{On: `:addFirebase$`, Reply: terms}).Refused(r.t, "Accept Firebase's terms")

	// From here on it is as if a first run had been interrupted just after it made the database.
	r.google.Set("databases/(default)", Object{"name": "projects/" + r.project + "/databases/(default)", "locationId": region, "type": "FIRESTORE_NATIVE"})
	r.checkRegionIsSettled("the project's database is in " + region)
	r.deployDuring(cloud.Fault{On: `:addFirebase$`, Status: 403, Message: noPermission}).Refused(r.t, "Accept Firebase's terms")

	// Neither a refusal nor a silent region is taken for "no functions", which would reset their settings.
	const list = `^GET cloudfunctions/v2/.*/functions$`
	denied := r.deployDuring(cloud.Fault{On: list, Status: 403, Message: noPermission})
	denied.Refused(r.t, noPermission, "Owner role")
	Lacks(r.t, denied.Out, "Waiting")
	silent := r.deployDuring(cloud.Fault{On: list, Reply: Object{"unreachable": []string{region}}}, "--wait=1ms")
	silent.Refused(r.t, "gave up waiting for Cloud Functions to answer")
	Equal(r.t, "changes", silent.changes(), nil)
	hidden := r.deployDuring(cloud.Fault{On: list, Reply: Object{"unreachable": []string{"me-central2", "us-central1"}}}, "--wait=1ms")
	hidden.Refused(r.t, "gave up waiting for Cloud Functions to answer in us-central1")
}

// meetDelays ends at an organisation policy, after the first function has been built.
func (r *rehearsal) meetDelays() {
	const create = `^POST cloudfunctions/v2/.*/functions$`
	r.google.Inject(
		cloud.Fault{Times: 1, On: `^GET firebase/v1beta1/projects$`, Status: 403, Message: cloud.Disabled("firebase")},
		cloud.Fault{Times: 1, On: `^GET firebaserules/`, Status: 403, Message: cloud.Disabled("firebaserules")},
		cloud.Fault{Times: 1, On: `^GET secretmanager/`, Status: 403, Message: cloud.Disabled("secretmanager")},
		cloud.Fault{Times: 1, On: `^POST cloudresourcemanager/.*:setIamPolicy$`, Status: 400, Message: accountUnknown},
		cloud.Fault{Times: 1, On: create, Status: 404, Message: accountNotFound},
		cloud.Fault{Times: 1, On: create, Status: 403, Message: noRepository},
		cloud.Fault{Times: 1, On: `^BUILD `, Message: bucketDenied},
		cloud.Fault{Times: 1, On: `^BUILD `, Message: outOfCPU},
	)
	ran := r.deployDuring(cloud.Fault{On: `^POST run/.*:setIamPolicy$`, Status: 400, Message: notPublic}, "--wait=5m")
	ran.Refused(r.t, "An organisation policy forbids public functions")
	for awaited, times := range map[string]int{
		"a newly enabled API": 3, "a new service account": 2, "Cloud Functions' right to use Artifact Registry": 1,
		"the build account's right": 1, "room in the region's CPU quota": 1,
	} {
		Equal(r.t, "waits for "+awaited, strings.Count(ran.Out, "Waiting for "+awaited), times)
	}
	Contains(r.t, ran.Out, accountNotFound, noRepository, bucketDenied, outOfCPU)
	Equal(r.t, "faults that were not met", r.google.Unmet(), nil)
	Equal(r.t, "functions built", ran.built(), []string{"subscription-config"})

	r.checkRegionIsSettled("Signpost is deployed in " + region)

	denied := r.deployDuring(cloud.Fault{On: `^GET secretmanager/.*/versions/1$`, Status: 403, Message: secretDenied})
	denied.Refused(r.t, "PERMISSION_DENIED", "Owner role")
	Equal(r.t, "changes after a refused look at the secret", denied.changes(), nil)
}

func (r *rehearsal) failMidwayAndResume() {
	broken := functions.Catalog()[2].Service()
	failed := r.deployDuring(cloud.Fault{On: `^BUILD ` + broken + `$`, Message: compileError}, "--parallel=2")
	failed.Refused(r.t, broken+": ", compileError)
	Contains(r.t, failed.Out, "subscription-config is unchanged")
	Equal(r.t, "callers of the function that was left closed", r.callers("subscription-config"), []string{"allUsers"})
	Equal(r.t, "Hosting before its functions", r.rewrites(), nil)
	left := slices.DeleteFunc(r.services(), func(service string) bool { return r.google.Get(functionPath(service))["state"] == "ACTIVE" })
	Equal(r.t, "the failure kept others from starting", len(left) > 1, true)

	// Meanwhile somebody opens the rules and turns sign-in off, and the scheduler's rights are late.
	r.google.Set("rulesets/open", Object{"source": Object{"files": []Object{{"name": "firestore.rules", "content": "allow read;"}}}})
	r.google.Set("releases/cloud.firestore", With(r.google.Get("releases/cloud.firestore"), Object{"rulesetName": "projects/" + r.project + "/rulesets/open"}))
	r.google.Set("config", Object{"signIn": Object{}})
	r.google.Inject(cloud.Fault{Times: 1, On: `^JOB$`, Status: 403})

	r.loosenSafeguards()

	resumed := r.deploy()
	Contains(r.t, resumed.OK(r.t), "Waiting for Cloud Scheduler's right to call sweep")
	Equal(r.t, "functions built on resuming", resumed.built(), left)
	r.checkFunctions()
	r.checkProject()
	r.checkSafeguards()
	Contains(r.t, resumed.Out, "NOBODY WILL HEAR OF A FAILURE")
	Equal(r.t, "alerts with no address", r.google.List("alertPolicies/*"), nil)
}

func (r *rehearsal) changeOneFunction() {
	const service = "device-sync"
	only := []string{"--only", "DeviceSync"}
	builds := func(why string, want bool, flags ...string) run {
		r.t.Helper()
		ran := r.deploy(append(flags, only...)...)
		ran.OK(r.t)
		var commands []string
		if want {
			commands = []string{"gcloud.functions.deploy"}
		}
		Equal(r.t, "commands after "+why, ran.commands(), commands)
		return ran
	}
	r.edit("README.md", "Signpost", "Waymark")
	builds("a change to a file that is not uploaded", false)

	r.edit("function.go", "// Package", "// The package")
	r.deployDuring(cloud.Fault{On: `^BUILD `, Message: outOfCPU}, append(only, "--wait=1ms")...).Refused(r.t, "total allowable CPU", "--parallel 2")
	builds("an update that failed and left its label", true)

	builds("a change of a setting", true, "--kids", "2,3")
	Equal(r.t, "kids", Text(r.variables(service), "SIGNPOST_APP_SECRET_KIDS"), "2,3")
	r.deployDuring(cloud.Fault{On: `:generateUploadUrl$`, Status: 429, Message: tooManyWrites}, append(only, "--wait=1ms")...).Refused(r.t, "per minute", "--parallel 2")
	builds("--force", true, "--force", "--kids", "2,3")

	// An interrupted run has left its build under way.
	deployed := r.google.Get(functionPath(service))
	r.google.Set(functionPath(service), With(deployed, Object{"state": "DEPLOYING"}))
	seen := len(r.google.Calls())
	go func() {
		for len(r.google.Calls()) == seen {
			time.Sleep(10 * time.Millisecond)
		}
		r.google.Set(functionPath(service), deployed)
	}()
	Contains(r.t, builds("a build that ended well", false, "--kids", "2,3").Out, "Waiting for an earlier deployment of "+service)

	r.edit("function.go", "// The package", "// Package")
	builds("a change to the source alone", true, "--kids", "2,3")
}

func (r *rehearsal) repairTheSweep() {
	job := r.google.Get(sweepJob)
	r.google.Set(sweepJob, With(job, Object{"schedule": "0 0 1 1 *"}))
	r.google.Set(servicePath("sweep")+"/policy", Object{"bindings": []Object{{"role": "roles/run.invoker", "members": []string{"allUsers"}}}})
	repaired := r.deploy("--only", "Sweep")
	repaired.OK(r.t)
	Equal(r.t, "commands", repaired.commands(), []string{
		"gcloud.run.services.add-iam-policy-binding", "gcloud.run.services.remove-iam-policy-binding", "gcloud.scheduler.jobs.update.http",
	})
	Equal(r.t, "schedule", r.google.Get(sweepJob)["schedule"], job["schedule"])
	Equal(r.t, "callers", r.callers("sweep"), []string{"serviceAccount:" + r.account("invoker")})

	r.google.Set(sweepJob, nil)
	r.deployDuring(cloud.Fault{On: `^JOB$`, Status: 500}, "--only", "Sweep").Refused(r.t, "signpost-sweep ended with Internal", "read the log of sweep")
	again := r.deploy("--only", "Sweep")
	again.OK(r.t)
	Equal(r.t, "commands once the job exists", again.commands(), []string{"gcloud.scheduler.jobs.run"})
}
