package subscription

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// freedSlotsCountFor is how long a slot that the customer has freed counts against the provider's limit.
const freedSlotsCountFor = 30 * 24 * time.Hour

// Freeing is what a customer may do about the subscription's slots.
type Freeing struct {
	// Left is how many more may be freed. If that is none, NextAt is when one may again, or zero for never.
	Left   int
	NextAt time.Time
}

// Freeing returns what the subscription's provider lets its customer do now.
func (s *Subscription) Freeing(p *provider.Provider, now time.Time) Freeing {
	allowed, freed := int(offering.Of(p).VPN().Int("slotsFreedPerMonth")), s.freedLately(now)
	switch {
	case allowed == 0, s.DeviceLimit() == 0, s.Disabled:
		return Freeing{}
	case len(freed) < allowed:
		return Freeing{Left: allowed - len(freed)}
	default:
		return Freeing{NextAt: freed[len(freed)-allowed].Add(freedSlotsCountFor)}
	}
}

func (s *Subscription) freedLately(now time.Time) []time.Time {
	return slices.DeleteFunc(slices.Clone(s.SlotsFreedAt), func(at time.Time) bool { return now.Sub(at) >= freedSlotsCountFor })
}

// SlotKey names a device's slot to the customer without its HWID. Once any
// slot is freed, every key changes, so a request that comes again frees nothing.
func (s *Subscription) SlotKey(d Device) string {
	var lastFreed int64
	if n := len(s.SlotsFreedAt); n > 0 {
		lastFreed = s.SlotsFreedAt[n-1].UnixMicro()
	}
	return domain.Hash(fmt.Sprint(s.Credential, "/", lastFreed, "/", d.HWID))[:12]
}

// FreeSlot frees the slot that has a SlotKey, if there is one and the customer may.
func FreeSlot(ctx context.Context, db *firestore.Client, p *provider.Provider, uuid, key string) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		s, err := Load(ctx, db, uuid)
		if err != nil {
			return err
		}
		at, now := slices.IndexFunc(s.Devices, func(d Device) bool { return s.SlotKey(d) == key }), time.Now()
		if at < 0 || s.Freeing(p, now).Left == 0 {
			return nil
		}
		d := s.Devices[at]
		s.Forget(d.HWID)
		s.SlotsFreedAt = append(s.freedLately(now), now)
		s.Log(history.ByCustomer, history.DeviceFreed, cmp.Or(d.DeviceModel, d.Platform), nil)
		return Save(ctx, db, batch, s)
	})
}
