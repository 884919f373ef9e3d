package device

import (
	"context"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// silentFor is how long a device whose push token is dead keeps its seat.
const silentFor = 30 * 24 * time.Hour

// lastSeen is LastActive, or the time of registering if a clock that is behind can explain an earlier one.
func (d Device) lastSeen() time.Time {
	if lag := d.CreatedAt.Sub(d.LastActive); lag > 0 && lag < longestLag {
		return d.CreatedAt
	}
	return d.LastActive
}

// LongSilent reports whether a dead push token is enough to release the device.
func (d Device) LongSilent() bool { return time.Since(d.lastSeen()) > silentFor }

// WithDeadToken returns the fields for a device whose token FCM calls unregistered.
func WithDeadToken() store.Fields {
	return store.Fields{"fcmToken": firestore.Delete, "tokenDead": true}
}

// MayHaveLongSilent reports, in one read, whether any of a provider's devices can be LongSilent.
func MayHaveLongSilent(ctx context.Context, db *firestore.Client, providerID string) (bool, error) {
	found, err := Of(db, providerID).Where("knownActive", "<", time.Now().Add(-silentFor)).Select().Limit(1).Documents(ctx).GetAll()
	return len(found) > 0, err
}

// ReleaseUninstalled removes a provider's devices that are LongSilent and have had no push token since theirs died.
func (r *Registry) ReleaseUninstalled(ctx context.Context, providerID string) error {
	return r.release(ctx, providerID, Of(r.db, providerID).Where("tokenDead", "==", true), time.Now().Add(-silentFor), func(d Device) store.Fields {
		if d.Token != "" {
			return store.Fields{"tokenDead": firestore.Delete}
		}
		return nil
	})
}

// ReleaseIdle removes a provider's devices that were last active before cutoff.
func (r *Registry) ReleaseIdle(ctx context.Context, providerID string, cutoff time.Time) error {
	return r.release(ctx, providerID, Of(r.db, providerID), cutoff, func(Device) store.Fields { return nil })
}

// release removes the devices of a query that were last active before cutoff.
// To keep one, spare returns the fields that take it out of the query.
//
// lastActive cannot be indexed, since that would cap all refreshes at 500 a
// second. The query uses knownActive, a copy that is brought up to date only
// here: an active device costs one read and one write per idle period.
func (r *Registry) release(ctx context.Context, providerID string, q firestore.Query, cutoff time.Time, spare func(Device) store.Fields) error {
	for more := true; more; {
		var idle []Device
		err := store.Transact(ctx, r.db, func(batch *store.Batch) error {
			page, full, err := store.Take(ctx, q.Where("knownActive", "<", cutoff), pageSize)
			more = full
			for _, snap := range page {
				d := From(snap)
				switch spared := spare(d); {
				case spared != nil:
					batch.Update(snap, spared)
				case d.lastSeen().Before(cutoff):
					idle = append(idle, d)
					batch.Delete(snap)
				default:
					batch.Update(snap, store.Fields{"knownActive": d.lastSeen()})
				}
			}
			return err
		})
		if err != nil {
			return fmt.Errorf("release idle devices: %w", err)
		}
		for _, d := range idle {
			if err := r.releaseHolder(ctx, providerID, d.HWIDHash); err != nil {
				return err
			}
		}
	}
	return nil
}
