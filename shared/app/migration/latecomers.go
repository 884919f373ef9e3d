package migration

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

// Latecomers flags and unflags the devices that reach a domain outside a walk.
// Those that come together share one commit and one page of pushes.
type Latecomers struct {
	db    *firestore.Client
	queue store.Queue[string]
}

// NewLatecomers returns a Latecomers. An instance should have only one.
func NewLatecomers(db *firestore.Client) *Latecomers {
	return &Latecomers{db: db, queue: store.Queue[string]{Size: 200, Timeout: 30 * time.Second}}
}

// UpdateFlag brings the flag of a device that has just been read into line with
// its provider's plan, and reports whether it had to. If not, that costs one read.
func (l *Latecomers) UpdateFlag(ctx context.Context, d device.Device) (changed bool, err error) {
	if !store.ValidID(d.ProviderID) {
		return false, nil
	}
	plan, err := Current(ctx, l.db, d.ProviderID)
	if err != nil {
		return false, err
	}
	flaggedFor := ""
	if d.NeedsSync {
		flaggedFor = d.NewDomain
	}
	if newSteering(plan).target(d) == flaggedFor {
		return false, nil
	}
	return true, l.Steer(ctx, d.ProviderID, d.ID)
}

// Steer is UpdateFlag for a device that has not been read.
func (l *Latecomers) Steer(ctx context.Context, providerID, deviceID string) error {
	return l.queue.Do(ctx, providerID, deviceID, func(ctx context.Context, ids []string) error {
		return store.InHalves(ctx, ids, func(ids []string) error { return l.updateFlags(ctx, providerID, ids) })
	})
}

// updateFlags writes only under the plan that it decided by, so it cannot land behind the walk of a newer one.
func (l *Latecomers) updateFlags(ctx context.Context, providerID string, ids []string) error {
	refs := append(device.Refs(l.db, ids), planRef(l.db, providerID))
	return store.Transact(ctx, l.db, func(batch *store.Batch) error {
		snaps, err := l.db.GetAll(ctx, refs)
		if err != nil {
			return err
		}
		devices, planSnap := snaps[:len(snaps)-1], snaps[len(snaps)-1]
		plan, err := store.Decode[Plan](planSnap)
		if err != nil {
			return err
		}
		devices = slices.DeleteFunc(devices, func(snap *store.Snapshot) bool { return device.From(snap).ProviderID != providerID })
		delivery.Apply(l.db, batch, delivery.ID(Kind, providerID), campaign{steering: newSteering(plan)}, devices...)
		batch.Require(planSnap)
		return nil
	})
}
