// Package services has what the functions of several callers use. An instance makes
// each once, when a request first needs it, so a function opens only its own.
package services

import (
	"cmp"
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/internal/telegram"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/roster"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
)

var (
	// Devices changes registrations and seats.
	Devices = serve.PerInstance(func(in *serve.Instance) *device.Registry { return device.NewRegistry(in.DB) })
	// Latecomers flags the devices that reach a domain outside a walk.
	Latecomers = serve.PerInstance(func(in *serve.Instance) *migration.Latecomers { return migration.NewLatecomers(in.DB) })
	// ResellerAPI sells.
	ResellerAPI = serve.PerInstance(func(in *serve.Instance) *reseller.API { return &reseller.API{DB: in.DB, Sites: in.Settings.Sites()} })
	// Meter counts traffic.
	Meter = serve.PerInstance(func(in *serve.Instance) *traffic.Meter { return &traffic.Meter{DB: in.DB} })
	// Webhooks sends resellers their events.
	Webhooks = serve.PerInstance(func(in *serve.Instance) *webhook.Service {
		s := in.Settings
		return &webhook.Service{DB: in.DB, Sites: s.Sites(), Guard: outbound.Guard{Local: s.Local()}, Budget: s.Budget()}
	})
	// Alerts tells providers what needs their attention.
	Alerts = serve.PerInstance(func(in *serve.Instance) *alert.Service {
		s := in.Settings
		return &alert.Service{DB: in.DB, LinkCheck: s.LinkCheck(), URL: s.URL(), TelegramURL: cmp.Or(s.TelegramURL, telegram.URL)}
	})
)

// FollowOrder is the serve.Function.Around of a function that moves money. It follows
// a request from its arrival to its reply, by which a keyless repeat is recognised.
func FollowOrder(next serve.Handler) serve.Handler {
	return func(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
		ctx, order := reseller.BeginCall(ctx)
		data, err := next(ctx, in, c)
		order.End(ctx, err)
		if err == nil && order.Replayed() {
			c.W.Header().Set("Idempotent-Replayed", "true")
		}
		return data, err
	}
}

// DNS looks up a domain's proof. The local stack asks no server unless it is told of one.
func DNS(in *serve.Instance) claim.LookupTXT {
	if in.Settings.Local() && in.Settings.DNSServer == "" {
		return claim.NoDNS
	}
	return claim.DNS(in.Settings.DNSServer)
}

// ExportStatement replies with a reseller's statement as a sheet.
func ExportStatement(ctx context.Context, w http.ResponseWriter, resellers roster.Roster, id string) error {
	entries, err := resellers.Ledger(ctx, id, roster.MaxExport)
	if err != nil {
		return err
	}
	sheet.Attach(w, "statement.csv")
	return entries.WriteCSV(w)
}

// ExportSubscriptions replies with a sheet of the subscriptions that a search finds.
func ExportSubscriptions(ctx context.Context, w http.ResponseWriter, d desk.Desk, search map[string]any) error {
	filter, err := desk.ReadSearch(search)
	if err != nil {
		return err
	}
	items, err := d.FindAll(ctx, filter, desk.MaxExport)
	if err != nil {
		return err
	}
	sheet.Attach(w, "subscriptions.csv")
	return items.WriteCSV(w)
}
