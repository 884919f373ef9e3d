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
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	"github.com/signpost-vpn/signpost/shared/app/uninstall"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

const (
	// abandonedAfter is how long a delivery may lie untouched before the sweep asks for a new invocation.
	abandonedAfter = 30 * time.Second
	// pruneFor leaves most of a sweep's time to the providers, however many subscriptions have ended.
	pruneFor = 2 * time.Minute
)

// Sweep releases idle devices and picks up whatever an event missed. One
// provider's failure does not stop the others.
func (r *Reconciler) Sweep(ctx context.Context) error {
	errs := []error{r.upgrade(ctx), delivery.Resume(ctx, r.DB, time.Now().Add(-abandonedAfter)), notification.Upkeep(ctx, r.DB)}
	errs = append(errs, subscription.PruneFeeds(ctx, r.DB, time.Now().Add(pruneFor)))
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
	_, err = r.DB.Doc(sweepPath).Set(ctx, sweepRecord{FinishedAt: time.Now(), Format: format})
	return err
}

const (
	sweepPath = "system/sweep"
	// format is that of the documents which this code writes.
	format = 4
)

type sweepRecord struct {
	FinishedAt time.Time `firestore:"finishedAt"`
	// Format is the one that all documents are known to be in. Until it is the
	// current one, Upgraded is the last device that has been brought to that.
	Format   int    `firestore:"format"`
	Upgraded string `firestore:"upgraded,omitempty"`
}

// LastSweep returns when a sweep last finished without an error.
func LastSweep(ctx context.Context, db *firestore.Client) (time.Time, error) {
	record, _, err := store.Load[sweepRecord](ctx, db.Doc(sweepPath))
	return record.FinishedAt, err
}

// providerIDs includes deleted providers that have left anything behind.
func (r *Reconciler) providerIDs(ctx context.Context) ([]string, error) {
	ids, err := provider.Holders(ctx, r.DB)
	if err != nil {
		return nil, err
	}
	for _, collection := range []string{provider.Collection, device.SeatsCollection, reading.Collection} {
		for snap, err := range store.All(ctx, r.DB.Collection(collection).Select()) {
			if err != nil {
				return nil, err
			}
			ids = append(ids, snap.Ref.ID)
		}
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
	adrift, err := r.Devices.Adrift(ctx, id, report.Held)
	if adrift {
		err = r.Devices.Recount(ctx, id, report.Held, func(int) {})
	}
	if days := p.Values.Int("releaseIdleAfterDays"); err == nil && days > 0 {
		err = r.Devices.ReleaseIdle(ctx, id, time.Now().AddDate(0, 0, -int(days)))
	}
	if err = errors.Join(err, uninstall.Upkeep(ctx, r.DB, r.Devices, p), migration.Upkeep(ctx, r.DB, p), r.storePlaces(ctx, p)); err != nil {
		return fmt.Errorf("sweep provider %s: %w", id, err)
	}
	return nil
}
