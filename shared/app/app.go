// Package app is the wing that an app needs: its config, devices, migrations, redirects and notifications.
// It stands alone. This package has the wing's steps for upkeep, and each folder one subject.
package app

import (
	"context"
	"errors"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	"github.com/signpost-vpn/signpost/shared/app/uninstall"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// abandonedAfter is how long a delivery may lie untouched before the sweep asks for a new invocation.
const abandonedAfter = 30 * time.Second

// Sweep picks up the deliveries and notifications whose events were missed.
func Sweep(ctx context.Context, db *firestore.Client) error {
	return errors.Join(delivery.Resume(ctx, db, time.Now().Add(-abandonedAfter)), notification.Upkeep(ctx, db))
}

// SweepProvider mends a provider's seats, releases its idle devices, and refreshes its migration.
func SweepProvider(ctx context.Context, db *firestore.Client, devices *device.Registry, p *provider.Provider, held provider.Holdings) error {
	adrift, err := devices.Adrift(ctx, p.ID, held)
	if adrift {
		err = devices.Recount(ctx, p.ID, held, func(int) {})
	}
	if days := p.Values.Int("releaseIdleAfterDays"); err == nil && days > 0 {
		err = devices.ReleaseIdle(ctx, p.ID, time.Now().AddDate(0, 0, -int(days)))
	}
	return errors.Join(err, uninstall.Upkeep(ctx, db, devices, p), migration.Upkeep(ctx, db, p))
}

// Move gives a provider's devices, notifications and unsent pushes to its new id, which holds its domains already.
// since is when the rename began.
func Move(ctx context.Context, b provider.Belongings, devices *device.Registry, to string, since time.Time) error {
	held, err := provider.Held(ctx, b.DB, to)
	if err != nil {
		return err
	}
	for _, entry := range held {
		if err := devices.Adopt(ctx, entry.Hash()); err != nil {
			return err
		}
	}
	if err := delivery.Move(ctx, b, notification.Kind, to, since); err != nil {
		return err
	}
	if err := b.Move(ctx, to, notification.Of); err != nil {
		return err
	}
	return delivery.MovePushes(ctx, b, migration.Kind, to)
}

// Remove deletes what is left of the wing under an id that holds no domain.
func Remove(ctx context.Context, b provider.Belongings, devices *device.Registry) error {
	if err := b.Remove(ctx, notification.Of); err != nil {
		return err
	}
	if err := migration.Remove(ctx, b); err != nil {
		return err
	}
	if err := delivery.Remove(ctx, b); err != nil {
		return err
	}
	return devices.RemoveSeats(ctx, b)
}
