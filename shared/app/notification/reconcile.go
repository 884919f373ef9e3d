package notification

import (
	"context"
	"errors"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// Reconcile takes a notification one step on from whatever its document says.
func Reconcile(ctx context.Context, db *firestore.Client, id string) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		n, snap, err := find(ctx, db, "", id)
		if err != nil {
			return fault.Except(err, fault.NotFound)
		}
		fields := store.Fields{}
		// The console writes without conditions, so a decision can land on top of
		// another. The first that Signpost acted on stands.
		switch {
		case !n.StartedAt.IsZero():
			n.Status = Approved
		case !n.CancelledAt.IsZero():
			n.Status = Cancelled
		case n.Status == Cancelled:
			fields["cancelledAt"] = firestore.ServerTimestamp
		case n.Status == Pending || n.Status == Approved:
			if n.Status, err = advance(ctx, db, batch, n, snap.Data(), fields); err != nil {
				return err
			}
		case n.Status != Rejected && n.Status != Failed:
			n.Status, fields["failureReason"] = Failed, "status: expected pending, approved, rejected or cancelled"
		}
		// Lists filter and sort by these, so they are stored in one spelling.
		doc := snap.Data()
		for key, value := range map[string]string{"status": n.Status, "providerId": n.ProviderID} {
			if stored, _ := doc[key].(string); stored != value {
				fields[key] = value
			}
		}
		if doc["createdAt"] == nil {
			fields["createdAt"] = n.CreatedAt
		}
		batch.Update(snap, fields)
		return nil
	})
}

// advance fails a notification that cannot be sent, and starts one that may be.
func advance(ctx context.Context, db *firestore.Client, batch *store.Batch, n Notification, doc map[string]any, fields store.Fields) (status string, err error) {
	c, p, err := sendable(ctx, db, n.ProviderID, n.ID, contentOf(doc))
	if errors.Is(err, reading.ErrAway) {
		return n.Status, nil // The sweep takes it up once the provider is back.
	}
	if refusal, ok := errors.AsType[*fault.Error](err); ok {
		fields["failureReason"] = refusal.Error()
		return Failed, nil
	} else if err != nil {
		return "", err
	}
	if n.FailureReason != "" {
		fields["failureReason"] = firestore.Delete
	}
	if n.Status == Pending {
		hwid := c.segment().Text("hwid")
		if hwid == "" || !slices.Contains(appearance.On(p, c.segment().Text("domain")).Settings.Texts("adminHwids"), hwid) {
			return Pending, nil
		}
		fields["autoApproved"] = true
	}
	fields["startedAt"], fields["deliveredCount"], fields["failedCount"] = firestore.ServerTimestamp, 0, 0
	d := c.delivery(p.ID)
	d.DeviceID, _ = doc["deviceId"].(string)
	return Approved, delivery.Start(ctx, db, batch, d, true)
}

// Upkeep reconciles the notifications whose event may have been lost. Most were
// sent long ago, so all are read only if the counts show one that was never taken up.
func Upkeep(ctx context.Context, db *firestore.Client) error {
	all := db.Collection(Collection).Query
	suspects := all.Where("status", "==", Pending)
	for field, shouldHaveIt := range map[string]firestore.Query{"createdAt": all, "startedAt": all.Where("status", "==", Approved)} {
		want, err := store.Count(ctx, shouldHaveIt)
		if err != nil {
			return err
		}
		// Ordering by a field leaves out the documents that lack it.
		if got, err := store.Count(ctx, all.OrderBy(field, firestore.Asc)); err != nil {
			return err
		} else if got != want {
			suspects = all
		}
	}
	for snap, err := range store.All(ctx, suspects.Select()) {
		if err == nil {
			err = Reconcile(ctx, db, snap.Ref.ID)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
