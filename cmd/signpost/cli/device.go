package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
)

func (a *app) deviceCommand() *cobra.Command {
	var filter device.Filter
	listing := a.connected("list PROVIDER", "List a provider's devices", func(ctx context.Context, args []string) error {
		return a.listDevices(ctx, args[0], filter)
	})
	listing.Flags().StringVar(&filter.HWID, "hwid", "", "only the registrations of this HWID")
	listing.Flags().BoolVar(&filter.Waiting, "waiting", false, "only devices without a seat")
	listing.Flags().IntVar(&filter.Limit, "limit", 0, "at most this many")

	return group("device", "Manage registered devices", listing,
		a.connected("remove ID", "Remove a device and free its seat", func(ctx context.Context, args []string) error {
			snap, err := device.Find(ctx, a.db, args[0])
			if err == nil {
				err = device.NewRegistry(a.db).Remove(ctx, snap)
			}
			if err != nil {
				return err
			}
			return a.say(map[string]bool{"deleted": true}, "Removed.")
		}))
}

func (a *app) listDevices(ctx context.Context, providerID string, filter device.Filter) error {
	if _, _, err := provider.Load(ctx, a.db, providerID); err != nil {
		return err
	}
	held, err := provider.Held(ctx, a.db, providerID)
	if err != nil {
		return err
	}
	names := map[string]string{}
	for _, entry := range held {
		names[entry.Hash()] = entry.Domain
	}
	devices, err := device.List(ctx, a.db, providerID, filter)
	if err != nil {
		return err
	}
	return list(a, devices, "ID,DOMAIN,PLATFORM,VERSION,SEATED,LAST ACTIVE (UTC),MOVING TO", func(d device.Device) []any {
		if !d.NeedsSync {
			d.NewDomain = ""
		}
		return []any{d.ID, names[d.DomainHash], d.Platform, d.AppVersion, d.Seated, d.LastActive, d.NewDomain}
	})
}
