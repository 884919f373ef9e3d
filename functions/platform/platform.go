// Package platform has the functions that Firestore's events and Cloud Scheduler call.
package platform

import (
	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	"github.com/signpost-vpn/signpost/shared/app/uninstall"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

// Functions lists them for the catalog.
var Functions = []serve.Function{
	providerWritten, deviceWritten, notificationWritten, deliveryWritten, pushWritten, webhookWritten,
	sweep, watch,
}

var (
	reconciler = serve.PerInstance(func(in *serve.Instance) *upkeep.Reconciler {
		return in.Settings.Reconciler(in.DB, services.Devices(in))
	})
	deliveries = serve.PerInstance(func(in *serve.Instance) *delivery.Runner {
		return &delivery.Runner{DB: in.DB, FCM: in.FCM, Budget: in.Settings.Budget(), Loaders: map[string]delivery.Loader{
			migration.Kind: migration.Loader(in.DB), migration.HandKind: migration.HandLoader,
			notification.Kind: notification.Loader(in.DB), uninstall.Kind: uninstall.Loader,
		}}
	})
)
