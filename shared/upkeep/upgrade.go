package upkeep

import (
	"context"
	"fmt"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// upgrade brings what is stored to the current format.
func (r *Reconciler) upgrade(ctx context.Context) error {
	record, _, err := store.Load[sweepRecord](ctx, r.DB.Doc(sweepPath))
	if err != nil || record.Format >= format {
		return err
	}
	if record.Format < 2 {
		if err := r.upgradeToFormat2(ctx, record); err != nil {
			return err
		}
	}
	if record.Format < 3 {
		if err := r.upgradeToFormat3(ctx); err != nil {
			return err
		}
	}
	if err := reseller.KeepAllEarlierPrices(ctx, r.DB); err != nil {
		return fmt.Errorf("upgrade providers' prices: %w", err)
	}
	return nil
}

func (r *Reconciler) upgradeToFormat3(ctx context.Context) error {
	if err := desk.IndexNames(ctx, r.DB); err != nil {
		return fmt.Errorf("upgrade subscriptions' names: %w", err)
	}
	if err := reseller.AddUpSales(ctx, r.DB); err != nil {
		return fmt.Errorf("upgrade resellers: %w", err)
	}
	return nil
}

// upgradeToFormat2 goes on, for devices, from where the last sweep stopped.
func (r *Reconciler) upgradeToFormat2(ctx context.Context, record sweepRecord) (err error) {
	for {
		record.Upgraded, err = r.Devices.Upgrade(ctx, record.Upgraded)
		if err != nil {
			return fmt.Errorf("upgrade devices: %w", err)
		}
		if record.Upgraded == "" {
			break
		}
		if _, err := r.DB.Doc(sweepPath).Set(ctx, record); err != nil {
			return err
		}
	}
	if err := r.markUsedUp(ctx); err != nil {
		return fmt.Errorf("upgrade subscriptions: %w", err)
	}
	return nil
}

// markUsedUp saves each subscription that is out of traffic, which stores the mark by which lists find it.
func (r *Reconciler) markUsedUp(ctx context.Context) error {
	for snap, err := range store.All(ctx, subscription.All(r.DB).Select("trafficLimitBytes", "upload", "download", "usedUp")) {
		if err != nil {
			return err
		}
		s, err := store.Decode[subscription.Subscription](snap)
		if err != nil {
			return err
		}
		if hasTrafficLeft := s.TrafficLimitBytes == 0 || s.Upload < s.TrafficLimitBytes-s.Download; hasTrafficLeft || s.UsedUp {
			continue
		}
		if _, err := subscription.Change(ctx, r.DB, snap.Ref.ID, func(*subscription.Subscription) {}); err != nil && !fault.Is(err, fault.NotFound) {
			return err
		}
	}
	return nil
}

// storePlaces runs at every sweep, since an instance of an earlier release can still sell during an upgrade.
func (r *Reconciler) storePlaces(ctx context.Context, p *provider.Provider) error {
	if r.VPN == nil {
		return nil
	}
	directory, err := r.VPN.LinkCheck.Sites.Directory(ctx, r.DB, p)
	if err != nil {
		return err
	}
	return directory.StorePlaces(ctx, r.DB, p.ID)
}
