package migration

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

// Kind names migrations among deliveries.
const Kind = "migration"

func plans(db *firestore.Client) *firestore.CollectionRef { return db.Collection("plans") }

func planRef(db *firestore.Client, providerID string) *firestore.DocumentRef {
	return plans(db).Doc(providerID)
}

// Current returns the plan that a provider's devices are being steered by.
func Current(ctx context.Context, db *firestore.Client, providerID string) (Plan, error) {
	plan, _, err := store.Load[Plan](ctx, planRef(db, providerID))
	return plan, err
}

// Follow adds to batch the change to a new plan, and the start of its walk if it steers anybody otherwise than the current one.
func Follow(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string, plan Plan) error {
	current, snap, err := store.Load[Plan](ctx, planRef(db, providerID))
	if err != nil {
		return err
	}
	if current.equal(plan) {
		if !slices.Equal(current.Waiting, plan.Waiting) || !slices.Equal(current.Legs, plan.Legs) {
			batch.Put(snap, plan)
		}
		return nil
	}
	batch.Put(snap, plan)
	fresh := len(plan.Routes) > 0 && !slices.Equal(plan.targets(), current.targets())
	return delivery.Start(ctx, db, batch, deliveryOf(providerID), fresh)
}

func deliveryOf(providerID string) delivery.Delivery {
	return delivery.Delivery{Kind: Kind, Subject: providerID, ProviderID: providerID}
}

// Loader gives the fan-out a provider's current plan.
func Loader(db *firestore.Client) delivery.Loader {
	return func(ctx context.Context, d delivery.Delivery) (delivery.Campaign, error) {
		plan, err := Current(ctx, db, d.ProviderID)
		return campaign{steering: newSteering(plan), db: db, providerID: d.ProviderID}, err
	}
}

type campaign struct {
	steering
	db         *firestore.Client
	providerID string
}

// Message names no domain, because pushes pass through other people's servers.
func (campaign) Message() push.Message {
	return push.Message{Data: map[string]string{"type": "subscription_sync"}}
}

func (campaign) StillWants(d device.Device) bool { return d.NeedsSync }

func (campaign) Unreachable(device.Device) store.Fields { return nil }

func (c campaign) Report(ctx context.Context) error { return Report(ctx, c.db, c.providerID, false) }
