package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
)

func (a *app) deviceCommand() *cobra.Command {
	var filter device.Filter
	listing := a.connected("list PROVIDER", "List a provider's devices", with(a.loadProvider, func(ctx context.Context, p *provider.Provider, _ []string) (*output, error) {
		return a.listDevices(ctx, p.ID, filter)
	}))
	listing.Flags().StringVar(&filter.HWID, "hwid", "", "only the registrations of this HWID")
	listing.Flags().BoolVar(&filter.Waiting, "waiting", false, "only devices without a seat")
	listing.Flags().IntVar(&filter.Limit, "limit", 0, "at most this many")

	return group("device", "Manage registered devices", listing,
		a.connected("remove ID", "Remove a device and free its seat", func(ctx context.Context, args []string) (*output, error) {
			snap, err := device.Find(ctx, a.db, args[0])
			if err == nil {
				err = device.NewRegistry(a.db).Remove(ctx, snap)
			}
			return say(map[string]bool{"deleted": true}, "Removed."), err
		}))
}

func (a *app) listDevices(ctx context.Context, providerID string, filter device.Filter) (*output, error) {
	held, err := provider.Held(ctx, a.db, providerID)
	if err != nil {
		return nil, err
	}
	names := map[string]string{}
	for _, entry := range held {
		names[entry.Hash()] = entry.Domain
	}
	devices, err := device.List(ctx, a.db, providerID, filter)
	return list(devices, "ID,DOMAIN,PLATFORM,VERSION,SEATED,LAST ACTIVE (UTC),MOVING TO", func(d device.Device) []any {
		if !d.NeedsSync {
			d.NewDomain = ""
		}
		return []any{d.ID, names[d.DomainHash], d.Platform, d.AppVersion, d.Seated, d.LastActive, d.NewDomain}
	}), err
}
