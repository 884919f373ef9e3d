package upkeep

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
)

// targetCheck finds out which of the domains that new routes lead to serve no links.
type targetCheck func(context.Context, migration.Succession) (migration.Failures, error)

// lastFailures asks no domain. It takes an entry that has never been checked to start.
func lastFailures(_ context.Context, s migration.Succession) (migration.Failures, error) {
	return s.Current.Failures(), nil
}

// startNothing is the check for a provider whose document is deleted.
func startNothing(_ context.Context, s migration.Succession) (migration.Failures, error) {
	failures := migration.Failures{}
	for _, name := range s.ToCheck() {
		failures[name] = linkcheck.NotAsked
	}
	return failures, nil
}

func (r *Reconciler) askTargets(ctx context.Context, s migration.Succession) (migration.Failures, error) {
	if r.VPN == nil {
		return nil, nil
	}
	return r.VPN.FailingTargets(ctx, s.Provider, s.ToCheck())
}

// nextPlan returns the plan that a provider's document comes to, and a problem for each entry that is refused.
func nextPlan(ctx context.Context, db *firestore.Client, p *provider.Provider, held provider.Holdings, last reading.Record, check targetCheck) (migration.Plan, []fault.Problem, error) {
	wanted, refused := migration.Check(p, held)
	if len(p.Migrations) == 0 {
		return wanted, refused, nil
	}
	// What ran under a predecessor goes on.
	current, err := migration.Current(ctx, db, cmp.Or(predecessor(held, last), p.ID))
	if err != nil {
		return wanted, nil, err
	}
	home := migration.NewMap(p, held.Domains(), wanted, last.Links).Home
	s := migration.Succession{Provider: p, Held: held, Current: current, Wanted: wanted, Home: home}
	failures, err := check(ctx, s)
	return s.Plan(failures, time.Now()), refused, err
}

// predecessor returns the id of the provider whose place a new one is taking, or "".
func predecessor(held provider.Holdings, last reading.Record) string {
	at := slices.IndexFunc(held, func(e provider.Entry) bool { return e.Adopting && e.Predecessor != "" })
	if at < 0 || last.Mended != nil {
		return ""
	}
	return held[at].Predecessor
}

// StartWaitingMigrations reconciles each provider that has an entry which waits for its target.
func (r *Reconciler) StartWaitingMigrations(ctx context.Context) error {
	ids, err := migration.WithWaitingEntries(ctx, r.DB)
	errs := []error{err}
	for _, id := range ids {
		_, err := r.Provider(ctx, id)
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}
