package migration

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// The states of status.migration.
const (
	Flagging  = "flagging"
	Pushing   = "pushing"
	Done      = "done"
	Withdrawn = "withdrawn"
	// Paused means that an entry has a problem or waits for its target, and moves nobody until that is mended.
	Paused = "paused"
)

const (
	// Counting costs a read per thousand devices, so a fleet larger than
	// cheapToCount is recounted at most once in recountEvery.
	cheapToCount = 1000
	recountEvery = 10 * time.Second
	// rewalkEvery is how often a standing plan is checked against every device.
	rewalkEvery = 24 * time.Hour
)

// Status is status.migration on the provider: the progress of all its entries together.
type Status struct {
	State string `firestore:"state" json:"state"`
	// Flagged counts the devices that were told to move, and Moved the devices that have moved.
	Flagged int64 `firestore:"flagged" json:"flagged"`
	Moved   int64 `firestore:"moved" json:"moved"`
	// Pushed and Failed count wake-ups. A device whose push failed is flagged all the same.
	Pushed    int64     `firestore:"pushed" json:"pushed"`
	Failed    int64     `firestore:"failed" json:"failed"`
	CountedAt time.Time `firestore:"countedAt" json:"countedAt"`
}

// StatusOf reads a provider's status.migration. Its State is empty if there is none.
func StatusOf(snap *store.Snapshot) Status {
	stored, _ := snap.DataAt("status.migration")
	fields, _ := stored.(map[string]any)
	v := schema.Values(fields)
	return Status{State: v.Text("state"), Flagged: v.Int("flagged"), Moved: v.Int("moved"), Pushed: v.Int("pushed"), Failed: v.Int("failed"), CountedAt: v.Time("countedAt")}
}

func (s Status) countIsRecent() bool {
	return s.Flagged > cheapToCount && time.Since(s.CountedAt) < recountEvery
}

// Measure returns a provider's progress as it is now. It keeps the device
// counts of last while they are recent.
func Measure(ctx context.Context, db *firestore.Client, providerID string, last Status) (Status, error) {
	progress, err := delivery.ReadProgress(ctx, db, delivery.ID(Kind, providerID))
	if err != nil {
		return Status{}, err
	}
	if progress.UpdatedAt.IsZero() {
		return Status{}, nil // There has never been a migration.
	}
	s := Status{State: Flagging, Flagged: progress.Counted, Pushed: progress.Pushed, Failed: progress.Failed}
	if !progress.Walked {
		return s, nil
	}
	plan, err := Current(ctx, db, providerID)
	switch {
	case err != nil:
		return s, err
	case len(plan.Sources()) == 0:
		return Status{State: Withdrawn}, nil
	case len(plan.Frozen)+len(plan.Waiting) > 0:
		s.State = Paused
	case progress.Queued > 0:
		s.State = Pushing
	default:
		s.State = Done
	}
	if last.countIsRecent() && last.State == s.State {
		s.Flagged, s.Moved, s.CountedAt = last.Flagged, last.Moved, last.CountedAt
		return s, nil
	}
	s.Flagged, s.Moved, err = countDevices(ctx, device.Of(db, providerID), plan)
	s.CountedAt = time.Now()
	return s, err
}

// countDevices gets told from a single query. Adding the flagged to the moved would miss or
// double a device that moves between the two counts.
func countDevices(ctx context.Context, devices firestore.Query, plan Plan) (told, moved int64, err error) {
	const target = "subscriptionNewDomain"
	if moved, err = store.CountAmong(ctx, devices.Where("subscriptionNeedsSync", "==", false), target, plan.targets()); err != nil {
		return 0, 0, err
	}
	if len(plan.Frozen) == 0 {
		told, err = store.CountAmong(ctx, devices, target, plan.targets())
		return told, moved, err
	}
	// The devices of a paused entry are flagged for a target that is no longer in the plan.
	waiting, err := store.Count(ctx, devices.Where("subscriptionNeedsSync", "==", true))
	return moved + waiting, moved, err
}

// Progress returns the progress of the plan that a provider's document asks
// for. Until the trigger has taken that up, the stored figures are an earlier plan's.
func Progress(ctx context.Context, db *firestore.Client, providerID string, wanted Plan) (Status, error) {
	current, err := Current(ctx, db, providerID)
	if err != nil || !current.equal(wanted) {
		return Status{State: Flagging}, err
	}
	return Measure(ctx, db, providerID, Status{})
}

// reporting keeps an instance's reports, which all write one document, from racing each other.
var reporting = store.Queue[bool]{Size: 1000, Timeout: time.Minute}

// Report brings status.migration up to date. For a single acknowledgement it
// does nothing while the counts of a large fleet are recent; the sweep catches up.
func Report(ctx context.Context, db *firestore.Client, providerID string, forAcknowledgement bool) error {
	ref := provider.Ref(db, providerID)
	return reporting.Do(ctx, ref.Path, forAcknowledgement, func(ctx context.Context, acknowledgements []bool) error {
		return store.Transact(ctx, db, func(batch *store.Batch) error {
			_, snap, err := provider.Load(ctx, db, providerID)
			if err != nil {
				return fault.Except(err, fault.NotFound)
			}
			last := StatusOf(snap)
			if last.countIsRecent() && !slices.Contains(acknowledgements, false) {
				return nil
			}
			now, err := Measure(ctx, db, providerID, last)
			if err != nil {
				return err
			}
			last.CountedAt = now.CountedAt // A new count of the same figures is not worth a write.
			if now != last && now.State != "" {
				batch.Update(snap, store.Fields{"status.migration": now})
			}
			return nil
		})
	})
}

// Upkeep refreshes a provider's progress, and once a day walks a standing plan
// again, for any device whose own event was lost.
func Upkeep(ctx context.Context, db *firestore.Client, p *provider.Provider) error {
	if len(p.Migrations) == 0 {
		return nil
	}
	err := store.Transact(ctx, db, func(batch *store.Batch) error {
		progress, err := delivery.ReadProgress(ctx, db, delivery.ID(Kind, p.ID))
		if err != nil {
			return err
		}
		if due := progress.Walked && time.Since(progress.UpdatedAt) >= rewalkEvery; !due {
			return nil
		}
		return delivery.Start(ctx, db, batch, deliveryOf(p.ID), false)
	})
	if err != nil {
		return err
	}
	return Report(ctx, db, p.ID, false)
}
