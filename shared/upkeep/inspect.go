package upkeep

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn"
)

// Report is what a provider's document comes to.
type Report struct {
	Provider *provider.Provider
	Held     provider.Holdings
	Plan     migration.Plan
	// Problems are mistakes in the document. Warnings are not, and stop no edit.
	Problems, Warnings []fault.Problem

	vpn.Findings
}

// All returns what status.problems shows. It is never nil.
func (r Report) All() []fault.Problem {
	return append(append([]fault.Problem{}, r.Problems...), r.Warnings...)
}

// InspectAlone is Inspect without a database: it takes the provider to hold every domain that it uses.
func InspectAlone(p *provider.Provider) Report {
	report := Report{Provider: p, Findings: vpn.InspectAlone(p)}
	for _, name := range p.Domains {
		report.Held = append(report.Held, provider.Entry{Domain: name})
	}
	for _, m := range p.Migrations {
		report.Held = append(report.Held, provider.Entry{Domain: m.From})
	}
	plan, refused := migration.Check(p, report.Held)
	report.Plan, report.Problems = plan, slices.Concat(p.Problems, refused)
	return report
}

// Inspect works out what a document would come to, and changes nothing.
func Inspect(ctx context.Context, db *firestore.Client, p *provider.Provider) (report Report, err error) {
	err = store.Retry(ctx, func() (err error) { // The trigger may claim a domain in the middle of it.
		report, err = inspect(ctx, db, store.NewBatch(db), p, reading.Record{}, lastFailures)
		return err
	})
	return report, err
}

// InspectStored is Inspect for a provider as it is stored.
func InspectStored(ctx context.Context, db *firestore.Client, id string) (Report, error) {
	p, _, err := provider.Load(ctx, db, id)
	if err != nil {
		return Report{}, err
	}
	return Inspect(ctx, db, p)
}

func inspect(ctx context.Context, db *firestore.Client, batch *store.Batch, p *provider.Provider, last reading.Record, check targetCheck) (Report, error) {
	held, taken, err := claimOrInherit(ctx, db, batch, p)
	if err != nil {
		return Report{}, err
	}
	plan, refused, err := nextPlan(ctx, db, p, held, last, check)
	if err != nil {
		return Report{}, err
	}
	report := Report{Provider: p, Held: held, Plan: plan, Problems: slices.Concat(p.Problems, taken, refused)}
	if report.Warnings, err = removedDomains(ctx, db, p, held, plan); err != nil {
		return Report{}, err
	}
	report.Findings, err = vpn.Inspect(ctx, db, p)
	report.Warnings = slices.Concat(plan.WaitProblems(p), report.Warnings, report.Findings.Warnings())
	return report, err
}
