package notification

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Kind names notifications among deliveries.
const Kind = "notification"

// delivery carries a copy of the content, so that what goes out is what was approved.
func (c content) delivery(providerID string) delivery.Delivery {
	d := delivery.Delivery{Kind: Kind, Subject: c.id, ProviderID: providerID, Content: c.values.Plain()}
	if c.segment().Has("hwid") {
		d.HWIDHash = domain.Hash(c.segment().Text("hwid"))
	}
	return d
}

// Loader gives the fan-out an approved notification.
func Loader(db *firestore.Client) delivery.Loader {
	return func(_ context.Context, d delivery.Delivery) (delivery.Campaign, error) {
		c, err := readContent(d.Subject, d.Content)
		return campaign{content: c, selects: c.audience(time.Now()), db: db}, err
	}
}

type campaign struct {
	content
	selects func(device.Device) bool
	db      *firestore.Client
}

// Visit leaves the notification on every device, since FCM keeps only the newest push for one that is offline.
func (c campaign) Visit(d device.Device) delivery.Step {
	if !c.selects(d) {
		return delivery.Step{}
	}
	return delivery.Step{Fields: d.WithNotification(c.id, c.shown()), Push: d.Token != "", Counted: d.Token == ""}
}

func (campaign) StillWants(device.Device) bool { return true }

func (c campaign) Report(ctx context.Context) error {
	return store.Transact(ctx, c.db, func(batch *store.Batch) error {
		n, snap, err := find(ctx, c.db, "", c.id)
		if err != nil {
			return fault.Except(err, fault.NotFound)
		}
		progress, err := delivery.ReadProgress(ctx, c.db, delivery.ID(Kind, c.id))
		if err != nil || !n.FinishedAt.IsZero() {
			return err
		}
		fields := store.Fields{"deliveredCount": progress.Counted + progress.Pushed, "failedCount": progress.Failed}
		if progress.Walked && progress.Queued == 0 {
			fields["finishedAt"] = firestore.ServerTimestamp
		}
		batch.Update(snap, fields)
		return nil
	})
}
