package deploy

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"
)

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
