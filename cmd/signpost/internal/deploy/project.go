package deploy

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"
	"time"
)

const apis = `artifactregistry cloudbuild cloudfunctions cloudquotas cloudresourcemanager cloudscheduler eventarc fcm firebase
	firebaseappcheck firebasehosting firebaserules firestore iam identitytoolkit logging monitoring pubsub run secretmanager securetoken`

// apisPerCall is Google's limit.
const apisPerCall = 20

func (d *deployment) enableAPIs(ctx context.Context) error {
	listed, err := d.read(ctx, d.gcloud("services list", "--enabled", "--format=value(config.name)"))
	if err != nil {
		return err
	}
	enabled := strings.Fields(listed.result)
	var missing []string
	for name := range strings.FieldsSeq(apis) {
		if api := name + ".googleapis.com"; !slices.Contains(enabled, api) {
			missing = append(missing, api)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	// An upgrade that names the wrong region must be refused before it has enabled anything.
	if slices.Contains(enabled, "cloudfunctions.googleapis.com") {
		if err := d.readFunctions(ctx); err != nil {
			return err
		}
	}
	for some := range slices.Chunk(missing, apisPerCall) {
		if err := d.run(ctx, d.gcloud("services enable", some...)); err != nil {
			return err
		}
	}
	return nil
}

func (d *deployment) readDatabase(ctx context.Context) error {
	var database struct{ LocationID string }
	_, err := d.find(ctx, d.gcloud("firestore databases describe", "--database=(default)", "--format=json"), &database)
	d.location = database.LocationID
	return err
}

func (d *deployment) ensureDatabase(ctx context.Context) error {
	if d.location != "" {
		return nil
	}
	d.location = d.Region
	switch {
	case !d.Partial:
		return d.run(ctx, d.gcloud("firestore databases create", "--database=(default)", "--location="+d.Region, "--type=firestore-native", "--delete-protection"))
	case d.DryRun:
		return nil
	default:
		return errors.New("the project has no database yet; deploy without --only first")
	}
}

// hostingRegions are those to which Hosting can rewrite. No API lists them; this follows
// https://firebase.google.com/docs/hosting/full-config#rewrite-cloud-run-container.
var hostingRegions = strings.Fields(`asia-east1 asia-east2 asia-northeast1 asia-northeast2 asia-northeast3 asia-south1 asia-south2
	asia-southeast1 asia-southeast2 australia-southeast1 australia-southeast2 europe-central2 europe-north1 europe-southwest1
	europe-west1 europe-west2 europe-west3 europe-west4 europe-west6 europe-west8 europe-west9 europe-west12 me-central1 me-west1
	northamerica-northeast1 northamerica-northeast2 southamerica-east1 southamerica-west1
	us-central1 us-east1 us-east4 us-east5 us-south1 us-west1 us-west2 us-west3 us-west4`)

// offers holds the regions of each product.
type offers map[string][]string

// lacking returns the products that a region does not have.
func (o offers) lacking(region string) (products []string) {
	for _, product := range slices.Sorted(maps.Keys(o)) {
		if !slices.Contains(o[product], region) {
			products = append(products, product)
		}
	}
	return products
}

func (o offers) completeRegions() []string {
	return slices.DeleteFunc(slices.Clone(hostingRegions), func(region string) bool { return len(o.lacking(region)) > 0 })
}

// checkRegion comes before all that cannot be undone. Once a function is deployed, the region is settled.
func (d *deployment) checkRegion(ctx context.Context) error {
	if len(d.deployed) > 0 {
		return nil
	}
	offered, err := d.readOffers(ctx)
	if err != nil {
		return err
	}
	if lacking := offered.lacking(d.Region); len(lacking) > 0 {
		return fmt.Errorf("--region: %s has no %s; choose one of %s",
			d.Region, strings.Join(lacking, " and no "), strings.Join(offered.completeRegions(), ", "))
	}
	if d.location == d.Region {
		return nil
	}
	// An interrupted first run may have made the database and no function yet.
	// Only a database where Signpost cannot run, such as in eur3, leaves the choice open.
	if slices.Contains(offered.completeRegions(), d.location) {
		return fmt.Errorf("--region: the project's database is in %[1]s and can never move, so from %[2]s every query would cross regions; "+
			"deploy with --region %[1]s, or to another project", d.location, d.Region)
	}
	return nil
}

func (d *deployment) readOffers(ctx context.Context) (offers, error) {
	offered := offers{"Hosting rewrites": hostingRegions}
	if d.DryRun {
		d.note("A real run also asks Firestore, Cloud Functions, Cloud Scheduler and Cloud Build whether they are in %s.", d.Region)
		return offered, nil
	}
	type location struct{ Name string }
	add := func(product string, locations []location) {
		offered[product] = nil
		for _, l := range locations {
			offered[product] = append(offered[product], path.Base(l.Name))
		}
	}
	lists := map[string]command{
		"Cloud Functions": d.gcloud("functions regions list", "--gen2", "--format=json"),
		"Cloud Scheduler": d.gcloud("scheduler locations list", "--format=json"),
	}
	if d.location == "" {
		lists["Firestore"] = d.gcloud("firestore locations list", "--format=json")
	}
	for product, list := range lists {
		var locations []location
		if err := d.look(ctx, list, &locations); err != nil {
			return nil, err
		}
		add(product, locations)
	}
	locations, err := getAll[location](ctx, d.shell, cloudAPI("cloudbuild")+"/v2/projects/"+d.Project+"/locations", "locations")
	add("Cloud Build", locations)
	return offered, err
}

type backupSchedule struct {
	CreateTime      time.Time
	DailyRecurrence *struct{}
}

// dailyBackups returns nil if the database has no daily schedule. It can have only one.
func (s *shell) dailyBackups(ctx context.Context) (*backupSchedule, error) {
	var schedules []*backupSchedule
	if err := s.look(ctx, s.gcloud("firestore backups schedules list", "--database=(default)", "--format=json"), &schedules); err != nil {
		return nil, err
	}
	for _, schedule := range schedules {
		if schedule.DailyRecurrence != nil {
			return schedule, nil
		}
	}
	return nil, nil
}

// ensureBackups leaves a schedule that exists with the retention that it has.
func (d *deployment) ensureBackups(ctx context.Context) error {
	schedule, err := d.dailyBackups(ctx)
	if err != nil {
		return err
	}
	if schedule != nil {
		return nil
	}
	return d.run(ctx, d.gcloud("firestore backups schedules create", "--database=(default)", "--recurrence=daily", "--retention=14d"))
}

// backupGap allows for Firestore taking each day's backup at an hour of its own choice.
const backupGap = 48 * time.Hour

// CheckBackups confirms that backups are scheduled, and that one has been made if there has been time for it.
func (i *Inspection) CheckBackups(ctx context.Context) error {
	schedule, err := i.shell.dailyBackups(ctx)
	if err != nil {
		return err
	}
	if schedule == nil {
		return errors.New("the database has no daily backup schedule")
	}
	if time.Since(schedule.CreateTime) < backupGap {
		return nil
	}
	var backups []backup
	if err := i.shell.look(ctx, i.shell.gcloud("firestore backups list", "--format=json"), &backups); err != nil {
		return err
	}
	if !slices.ContainsFunc(backups, backup.isCurrent) {
		return errors.New("backups are scheduled, but none has been made for two days")
	}
	return nil
}

type backup struct {
	Database, State string
	SnapshotTime    time.Time
}

func (b backup) isCurrent() bool {
	return strings.HasSuffix(b.Database, "/(default)") && b.State == "READY" && time.Since(b.SnapshotTime) < backupGap
}

type exclusion struct {
	Name, Filter string
	Disabled     bool
}

// requestLogs hold each URL beside its caller's address, and a URL may carry a link's token or a HWID's hash.
// Hosting keeps its own only once somebody links it.
var requestLogs = exclusion{
	Name:   "signpost-links",
	Filter: `LOG_ID("run.googleapis.com/requests") OR LOG_ID("firebasehosting.googleapis.com/webrequests")`,
}

func (d *deployment) excludeRequestLogs(ctx context.Context) error {
	var sink struct{ Exclusions []exclusion }
	if err := d.look(ctx, d.gcloud("logging sinks describe _Default", "--format=json"), &sink); err != nil {
		return err
	}
	if slices.Contains(sink.Exclusions, requestLogs) {
		return nil
	}
	flags := []string{"--add-exclusion=name=" + requestLogs.Name + ",filter=" + requestLogs.Filter}
	if slices.ContainsFunc(sink.Exclusions, func(e exclusion) bool { return e.Name == requestLogs.Name }) {
		flags = append(flags, "--remove-exclusions="+requestLogs.Name) // gcloud removes first, and sends both as one change.
	}
	return d.run(ctx, d.gcloud("logging sinks update _Default", flags...))
}

const (
	// imageRepository is where Cloud Functions leaves an image for each deployment.
	imageRepository = "gcf-artifacts"
	cleanupName     = "signpost-cleanup"
	// cleanupPolicy spares no image, since Cloud Run keeps its own copy of those that it serves.
	cleanupPolicy = `[{"name": "` + cleanupName + `", "action": {"type": "DELETE"}, "condition": {"tagState": "ANY", "olderThan": "1d"}}]`
)

// ensureImageCleanup follows the first build, which makes the repository.
func (d *deployment) ensureImageCleanup(ctx context.Context) error {
	location := "--location=" + d.Region
	var repository struct {
		CleanupPolicies     map[string]any
		CleanupPolicyDryRun bool
	}
	if err := d.look(ctx, d.gcloud("artifacts repositories describe", imageRepository, location, "--format=json"), &repository); err != nil {
		return err
	}
	_, exists := repository.CleanupPolicies[cleanupName]
	delete(repository.CleanupPolicies, cleanupName)
	if len(repository.CleanupPolicies) > 0 {
		d.note("%s has cleanup policies that are not Signpost's, and keeps them as they are.", imageRepository)
		return nil
	}
	if exists && !repository.CleanupPolicyDryRun {
		return nil
	}
	d.note("This goes to standard input: %s", cleanupPolicy)
	return d.runWithInput(ctx, d.gcloud("artifacts repositories set-cleanup-policies", imageRepository, location, "--policy=-", "--no-dry-run"), cleanupPolicy)
}
