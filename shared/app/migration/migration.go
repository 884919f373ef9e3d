package migration

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Kind names migrations among deliveries.
const Kind = "migration"

func plans(db *firestore.Client) *firestore.CollectionRef { return db.Collection("plans") }

func planRef(db *firestore.Client, providerID string) *firestore.DocumentRef {
	return plans(db).Doc(providerID)
}

// Current returns the plan that a provider's devices are being steered by.
func Current(ctx context.Context, db *firestore.Client, providerID string) (Plan, error) {
	plan, _, err := Load(ctx, db, providerID)
	return plan, err
}

// Load is Current with the plan's snapshot.
func Load(ctx context.Context, db *firestore.Client, providerID string) (Plan, *store.Snapshot, error) {
	return store.Load[Plan](ctx, planRef(db, providerID))
}

// Expected returns the plan that a provider's document asks for, in which an entry waits if it was last found to.
func Expected(ctx context.Context, db *firestore.Client, p *provider.Provider, held provider.Holdings) (Plan, error) {
	current, err := Current(ctx, db, p.ID)
	wanted, _ := Check(p, held)
	return Succession{Provider: p, Held: held, Current: current, Wanted: wanted}.Plan(current.Failures(), time.Now()), err
}

// Remove deletes a provider's plan.
func Remove(ctx context.Context, b provider.Belongings) error {
	return b.Delete(ctx, planRef(b.DB, b.ProviderID))
}

// Follow adds to batch the change to a new plan, and the start of its walk if it steers anybody otherwise than the current one.
func Follow(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string, plan Plan) error {
	current, snap, err := Load(ctx, db, providerID)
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

func (c campaign) Report(ctx context.Context) error { return Report(ctx, c.db, c.providerID, false) }
