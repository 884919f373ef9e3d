package migration

import (
	"context"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

// HandKind names, among deliveries, the pushes for flags that a person has set.
// They are apart from a migration's, so that they are not in its counts.
const HandKind = "hand"

// TakeHandFlag judges a flag that a write has set by hand, if it has. One commit
// makes the flag stand and queues its push, so a repeated event pushes nothing.
func TakeHandFlag(ctx context.Context, db *firestore.Client, w device.Write) error {
	if !w.FlagsByHand() {
		return nil
	}
	err := store.Edit(ctx, db, device.Ref(db, w.ID), func(batch *store.Batch, snap *store.Snapshot) error {
		fields, wake, err := w.JudgeHandFlag(ctx, db, snap)
		if err != nil {
			return err
		}
		providerID := device.From(snap).ProviderID
		delivery.Apply(db, batch, delivery.ID(HandKind, providerID), handCampaign{step: delivery.Step{Fields: fields, Push: wake}}, snap)
		if !wake {
			return nil
		}
		return delivery.Open(ctx, db, batch, delivery.Delivery{Kind: HandKind, Subject: providerID, ProviderID: providerID})
	})
	if err != nil {
		return fmt.Errorf("take a flag set by hand: %w", err)
	}
	return nil
}

// HandLoader is the delivery.Loader of HandKind.
func HandLoader(context.Context, delivery.Delivery) (delivery.Campaign, error) {
	return handCampaign{}, nil
}

// handCampaign sends a migration's push for one step that is already decided.
type handCampaign struct {
	campaign
	step delivery.Step
}

func (c handCampaign) Visit(device.Device) delivery.Step { return c.step }

func (handCampaign) Report(context.Context) error { return nil }
