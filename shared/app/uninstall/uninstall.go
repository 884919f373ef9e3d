// Package uninstall frees the seats of phones that no longer have the app: those
// whose push token FCM calls unregistered, and which have been silent for 30 days.
//
// Any push can show that a token is dead. A provider with a device limit may never
// send one, so its silent devices' tokens are checked daily, with a push that FCM does not deliver.
//
// It owns no collection.
package uninstall

import (
	"context"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Kind names the checks of tokens among deliveries.
const Kind = "tokens"

const checkEvery = 24 * time.Hour

// Upkeep releases a provider's devices that are known to be uninstalled, and starts a check of the others if one is due.
func Upkeep(ctx context.Context, db *firestore.Client, devices *device.Registry, p *provider.Provider) error {
	anySilent, err := device.MayHaveLongSilent(ctx, db, p.ID)
	if err == nil && anySilent {
		err = devices.ReleaseUninstalled(ctx, p.ID)
	}
	if err == nil && anySilent && p.MaxDevices != provider.Unlimited {
		err = startCheck(ctx, db, p.ID)
	}
	if err != nil {
		return fmt.Errorf("look for uninstalled apps: %w", err)
	}
	return nil
}

func startCheck(ctx context.Context, db *firestore.Client, providerID string) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		last, err := delivery.ReadProgress(ctx, db, delivery.ID(Kind, providerID))
		if err != nil || time.Since(last.UpdatedAt) < checkEvery {
			return err
		}
		return delivery.Start(ctx, db, batch, delivery.Delivery{Kind: Kind, Subject: providerID, ProviderID: providerID}, true)
	})
}

// Loader is the delivery.Loader of Kind.
func Loader(context.Context, delivery.Delivery) (delivery.Campaign, error) { return check{}, nil }

// check only asks FCM. The fan-out releases a silent device whose token is dead, whichever push showed that.
type check struct{}

func (check) Visit(d device.Device) delivery.Step { return delivery.Step{Push: d.LongSilent()} }

func (check) Message() push.Message {
	return push.Message{DryRun: true, Data: map[string]string{"type": "token_check"}}
}

func (check) StillWants(d device.Device) bool { return d.LongSilent() }

func (check) Report(context.Context) error { return nil }
