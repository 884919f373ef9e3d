package upkeep

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
)

// Sweep releases idle devices and picks up whatever an event missed. One
// provider's failure does not stop the others.
func (r *Reconciler) Sweep(ctx context.Context) error {
	upgraded := upgrade.Upgrader{DB: r.DB, Devices: r.Devices, Sites: r.Sites}.Run(ctx)
	if errors.Is(upgraded, upgrade.ErrLaterFormat) {
		return upgraded
	}
	errs := []error{upgraded, app.Sweep(ctx, r.DB)}
	if r.VPN != nil {
		errs = append(errs, r.VPN.Sweep(ctx))
	}
	ids, err := r.providerIDs(ctx)
	// If the sweep ever runs out of time, no provider is always the one left out.
	rand.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	for _, id := range ids {
		if ctx.Err() != nil {
			return errors.Join(append(errs, ctx.Err())...)
		}
		errs = append(errs, r.sweep(ctx, id))
	}
	if err := errors.Join(append(errs, err)...); err != nil {
		return err
	}
	_, err = r.DB.Doc(sweepPath).Set(ctx, finished{time.Now()})
	return err
}

const sweepPath = "system/sweep"

// finished is the record of a scheduled function's last run.
type finished struct {
	FinishedAt time.Time `firestore:"finishedAt"`
}

// LastSweep returns when a sweep last finished without an error.
func LastSweep(ctx context.Context, db *firestore.Client) (time.Time, error) {
	record, _, err := store.Load[finished](ctx, db.Doc(sweepPath))
	return record.FinishedAt, err
}

// providerIDs includes deleted providers that have left anything behind.
func (r *Reconciler) providerIDs(ctx context.Context) (ids []string, err error) {
	for _, list := range []func(context.Context, *firestore.Client) ([]string, error){provider.IDs, provider.Holders, reading.IDs, device.Providers} {
		found, err := list(ctx, r.DB)
		if err != nil {
			return nil, err
		}
		ids = append(ids, found...)
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

func (r *Reconciler) sweep(ctx context.Context, id string) error {
	report, err := r.Provider(ctx, id)
	p := report.Provider
	if err != nil || p == nil {
		return err
	}
	if err = app.SweepProvider(ctx, r.DB, r.Devices, p, report.Held); err != nil {
		return fmt.Errorf("sweep provider %s: %w", id, err)
	}
	return nil
}
