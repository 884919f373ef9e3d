// Package doctor checks a deployment or the local stack, by using it as apps and providers do.
package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/deploy"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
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
