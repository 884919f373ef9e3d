package desk

import (
	"context"
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/profile"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/device"
	"github.com/signpost-vpn/signpost/shared/domain"
	"github.com/signpost-vpn/signpost/shared/subscription"
)

// Sells reports whether the provider has a use for subscription links. One that
// has none lists its domains only for the config API.
func (d Desk) Sells(ctx context.Context) (bool, error) {
	if len(profile.Entries(d.Provider.VPN())) > 0 {
		return true, nil
	}
	n, err := store.Count(ctx, running(d.all(), time.Now()).Limit(1))
	return n > 0, err
}

// CountWithoutTheApp counts the running subscriptions that no push can reach: none of their slots
// is a device of the operator's app. It reads each of them, and each of the provider's devices.
func (d Desk) CountWithoutTheApp(ctx context.Context) (n int64, err error) {
	var registered map[uint64]bool
	seed := maphash.MakeSeed() // A million whole hashes would not fit in an instance.
	for snap, err := range store.Each(ctx, running(d.all(), time.Now()).Select(subscription.DevicesField)) {
		if err != nil {
			return 0, err
		}
		s, err := store.Decode[subscription.Subscription](snap)
		if err == nil && registered == nil && len(s.Devices) > 0 {
			registered, err = d.registeredHWIDs(ctx, seed)
		}
		if err != nil {
			return 0, err
		}
		hasTheApp := func(slot subscription.Device) bool { return registered[maphash.String(seed, domain.Hash(slot.HWID))] }
		if !slices.ContainsFunc(s.Devices, hasTheApp) {
			n++
		}
	}
	return n, nil
}

func (d Desk) registeredHWIDs(ctx context.Context, seed maphash.Seed) (map[uint64]bool, error) {
	registered := map[uint64]bool{}
	for snap, err := range store.Each(ctx, device.Of(d.DB, d.Provider.ID).Select("hwidHash")) {
		if err != nil {
			return nil, err
		}
		hash, _ := snap.Data()["hwidHash"].(string)
		registered[maphash.String(seed, strings.ToLower(hash))] = true
	}
	return registered, nil
}
