package desk

import (
	"context"
	"time"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
)

// CountOn counts the running subscriptions whose customers are on a domain.
func (d Desk) CountOn(ctx context.Context, name string) (int64, error) {
	return store.Count(ctx, d.runningOn(name, time.Now()))
}

// Preview counts what a step would concern.
type Preview struct {
	Devices       int64 `json:"devices"`
	Subscriptions int64 `json:"subscriptions"`
}

// PreviewMigration counts what a route would move, or says what is wrong with it.
// That includes all that wait on an earlier domain of its chain.
func (d Desk) PreviewMigration(ctx context.Context, r migration.Route) (p Preview, err error) {
	if p.Devices, err = migration.Preview(ctx, d.DB, d.Provider.ID, r); err != nil {
		return p, err
	}
	before, err := d.Directory(ctx)
	if err != nil {
		return p, err
	}
	after := before.AfterStart(d.Provider, r)
	p.Subscriptions, err = d.countWaiting(ctx, after.Plan, func(from string) bool {
		return from == r.From || after.CommonDestination(from) != before.CommonDestination(from)
	})
	return p, err
}

// PreviewWithdrawal counts what has not moved from a domain yet, and would stay there.
func (d Desk) PreviewWithdrawal(ctx context.Context, name string) (p Preview, err error) {
	if p.Devices, err = migration.PreviewWithdrawal(ctx, d.DB, d.Provider.ID, name); err != nil {
		return p, err
	}
	directory, err := d.Directory(ctx)
	if err != nil {
		return p, err
	}
	p.Subscriptions, err = d.countWaiting(ctx, directory.Plan, func(from string) bool { return from == name })
	return p, err
}

func (d Desk) countWaiting(ctx context.Context, plan migration.Plan, wanted func(from string) bool) (total int64, err error) {
	for _, q := range d.queues(plan, time.Now()) {
		if !wanted(q.entry) {
			continue
		}
		n, err := store.Count(ctx, q.query)
		if err != nil {
			return 0, err
		}
		total += n
	}
	return total, nil
}
