// Package doctor checks a deployment or the local stack, by using it as apps and providers do.
package doctor

import (
	"context"
	_ "embed"
	"fmt"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	signpost "github.com/signpost-vpn/signpost"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/indexes"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

// Doctor examines one project.
type Doctor struct {
	DB       *firestore.Client
	Settings serve.Settings
	// Deployed is false for the local stack.
	Deployed bool
	// Check takes each result with the way to mend a failure, and reports whether it passed.
	Check func(name string, err error, fix string) bool

	// These are what the commands config, redirect key and urls use.
	NewClient func(context.Context, client.Options) (*client.Client, error)
	PublicKey func(context.Context) (string, error)
	Addresses func(context.Context) (deploy.Addresses, error)
}

// redeploy is the fix for most failures.
func (d *Doctor) redeploy() string {
	if d.Deployed {
		return "Run `signpost deploy` again."
	}
	return "Start `signpost dev` again."
}

// Examine makes every check.
func (d *Doctor) Examine(ctx context.Context) {
	d.Check("The rules keep strangers out", d.probeRules(ctx), d.redeploy())
	d.Check("The indexes are built", d.probeIndexes(ctx), "New indexes take some minutes. If it lasts: "+d.redeploy())
	d.Check("Queries that merge indexes run", d.probeMergedIndexes(ctx), "Create the index by the link in the error, and add it to its part's indexes.json.")
	if d.Deployed {
		d.examineProject(ctx)
		d.Check("Routes answer through Hosting", d.probeRoutes(ctx, oneOfEachKind(d.withRoutes())), d.redeploy())
		d.Check("Callers are counted by their own address", d.probeAddress(ctx),
			"Run `signpost deploy --trusted-proxies google`. If that does not help, give --trusted-proxies the ranges of your proxies, and no others.")
	} else {
		d.Check("Every route answers", d.probeRoutes(ctx, d.withRoutes()), d.redeploy())
	}
	d.Check("A config decrypts", d.probeConfig(ctx), "Set SIGNPOST_APP_SECRET to the default secret of the functions, and check that they may read it.")
	d.Check("Redirects are signed", d.probeRedirects(ctx), d.redeploy()+" If you have rotated the key, set SIGNPOST_SIGNING_KEY to the deployed version.")
	d.runTrial(ctx)
	d.Check("The sweep has run lately", d.probeSchedule(ctx, upkeep.LastSweep, 3*time.Hour), "Run the Cloud Scheduler job signpost-sweep, and read the log of sweep.")
	if d.Settings.Has(serve.VPNPart) {
		d.Check("Watch has run lately", d.probeSchedule(ctx, upkeep.LastWatch, 30*time.Minute), "Run the Cloud Scheduler job signpost-watch, and read the log of watch.")
	}
	d.examineProviders(ctx)
}

// examineProviders skips the trial providers of other runs of the doctor.
func (d *Doctor) examineProviders(ctx context.Context) {
	reports, err := d.inspectProviders(ctx)
	d.Check("Providers can be read", err, "Try again.")
	deleted, err := reading.Deleted(ctx, d.DB)
	deleted = slices.DeleteFunc(deleted, trialID.MatchString)
	if err == nil && len(deleted) > 0 {
		err = fmt.Errorf("these have lost their document, and all that they had is being kept: %s", strings.Join(deleted, ", "))
	}
	d.Check("No provider is half deleted", err, "Write the document again, or run `signpost provider rename OLD NEW` or `signpost provider delete ID`.")
	for _, report := range reports {
		id := report.Provider.ID
		d.Check("Provider "+id+" has no problems", fault.Fields(report.All()...), "Edit providers/"+id+" in the console.")
		d.Check("Provider "+id+" has its seats counted", d.probeSeats(ctx, id), "Run `signpost provider recount "+id+"`.")
	}
}

func (d *Doctor) inspectProviders(ctx context.Context) (reports []upkeep.Report, err error) {
	ids, err := provider.IDs(ctx, d.DB)
	if err != nil {
		return nil, err
	}
	for _, id := range slices.DeleteFunc(ids, trialID.MatchString) {
		report, err := upkeep.InspectStored(ctx, d.DB, id)
		if fault.Is(err, fault.NotFound) {
			continue // It was deleted a moment ago.
		}
		if err != nil {
			return nil, err
		}
		reports = append(reports, report)
	}
	return reports, nil
}

// examineProject makes the doctor's checks that need gcloud.
func (d *Doctor) examineProject(ctx context.Context) {
	project, err := deploy.Inspect(ctx, d.Settings.Project)
	if !d.Check("gcloud finds the functions", err, "") {
		return
	}
	d.Check("Every function is active", project.CheckFunctions(), d.redeploy())
	d.Check("The scheduled jobs are enabled", project.CheckJobs(ctx), "Resume a paused job in Cloud Scheduler. For any other: "+d.redeploy())
	d.Check("Events wait for their triggers", project.CheckAckDeadlines(ctx), d.redeploy())
	d.Check("The database is backed up", project.CheckBackups(ctx), "If there is a schedule, look under Firestore, Disaster recovery. If not: "+d.redeploy())
	d.Check("The CPU quota has room for every function", project.CheckCPUQuota(ctx),
		`Ask for more of Cloud Run's "Total CPU allocation" under IAM & Admin, Quotas. An instance beyond it cannot start.`)
}

// probeIndexes runs a query that only each composite index can serve.
func (d *Doctor) probeIndexes(ctx context.Context) error {
	file, err := indexes.Read(signpost.Files, d.Settings.Parts)
	if err != nil {
		return err
	}
	for _, index := range file.Indexes {
		q := d.DB.Collection(index.CollectionGroup).Limit(1)
		for _, field := range index.Fields {
			q = withTerm(q, field.FieldPath, field.Order)
		}
		if _, err := q.Documents(ctx).GetAll(); err != nil {
			return fmt.Errorf("%s: %w", index.CollectionGroup, err)
		}
	}
	return nil
}

var (
	//go:embed merged_app.txt
	appQueries string
	//go:embed merged_vpn.txt
	vpnQueries string
)

// probeMergedIndexes runs each query that has no index of its own. The emulator
// runs any query, so only a real Firestore can say that it merges others for them.
func (d *Doctor) probeMergedIndexes(ctx context.Context) error {
	queries := appQueries
	if d.Settings.Has(serve.VPNPart) {
		queries += vpnQueries
	}
	for line := range strings.Lines(queries) {
		if strings.HasPrefix(line, "#") {
			continue
		}
		terms := strings.Fields(line)
		q := d.DB.Collection(terms[0]).Limit(1)
		for _, term := range terms[1:] {
			field, use, _ := strings.Cut(term, ":")
			q = withTerm(q, field, use)
		}
		if _, err := q.Documents(ctx).GetAll(); err != nil {
			return fmt.Errorf("%s: %w", strings.TrimSpace(line), err)
		}
	}
	return nil
}

// withTerm adds an order or a filter. Which indexes a query needs does not depend on its values.
func withTerm(q firestore.Query, field, use string) firestore.Query {
	switch use {
	case "ASCENDING":
		return q.OrderBy(field, firestore.Asc)
	case "DESCENDING":
		return q.OrderBy(field, firestore.Desc)
	case "ARRAY_CONTAINS":
		return q.Where(field, "array-contains", "doctor")
	case "IN":
		return q.Where(field, "in", []string{"doctor-1", "doctor-2"})
	default:
		return q.Where(field, "==", "doctor")
	}
}
