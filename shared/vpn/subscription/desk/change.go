package desk

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic"
)

// note adds an entry to the history of the subscription that is being changed.
type note func(action string, from, to any)

// change applies act once, even if the reply to its commit is lost. Nodes learn of it through the feed.
func (d Desk) change(ctx context.Context, id string, act func(*subscription.Subscription, note) error) (Detail, error) {
	request := rand.Text()[:16]
	var s *subscription.Subscription
	err := store.Retry(ctx, func() (err error) {
		if s, err = d.load(ctx, id); err != nil || history.Has(s.History, request) {
			return err
		}
		// A new limit must be held against all that has been used.
		batch, stored := store.NewBatch(d.DB), *s
		if err := traffic.TakeUnwritten(ctx, d.DB, batch, s); err != nil {
			return err
		}
		err = act(s, func(action string, from, to any) {
			s.History = history.With(s.History, history.Entry{By: d.By, Action: action, From: from, To: to, Request: request})
		})
		if changed := history.Has(s.History, request); err != nil || !changed {
			s = &stored
			return err
		}
		if err := subscription.Save(ctx, d.DB, batch, s); err != nil {
			return err
		}
		return batch.Commit(ctx)
	})
	if err != nil {
		return Detail{}, err
	}
	return d.detail(ctx, s)
}

// Edit changes the fields that a request gives. A lower device limit drops the devices seen longest ago.
func (d Desk) Edit(ctx context.Context, id string, request map[string]any) (Detail, error) {
	values, err := ReadEdit(request)
	if err != nil {
		return Detail{}, err
	}
	return d.change(ctx, id, func(s *subscription.Subscription, record note) error {
		return edit{values, d.Provider, record, time.Now()}.apply(s)
	})
}

// Rotate replaces a subscription's link and credential, and forgets its devices.
func (d Desk) Rotate(ctx context.Context, id string) (Detail, error) {
	directory, err := d.Directory(ctx)
	if err != nil {
		return Detail{}, err
	}
	return d.change(ctx, id, func(s *subscription.Subscription, record note) error {
		directory.HandOut(s) // First, since Rotate forgets where the link was last fetched.
		s.Rotate()
		record(history.Rotated, nil, nil)
		return nil
	})
}

// ResetTraffic starts a new traffic allowance.
func (d Desk) ResetTraffic(ctx context.Context, id string) (Detail, error) {
	return d.change(ctx, id, func(s *subscription.Subscription, record note) error {
		record(history.TrafficReset, s.Upload+s.Download, nil)
		s.ResetTraffic()
		return nil
	})
}

var errNoDevice = fault.Say(fault.NotFound, lang.T("the subscription has no device with this HWID", "в подписке нет устройства с таким HWID"))

// FreeDevice frees one device's slot.
func (d Desk) FreeDevice(ctx context.Context, id string, hwid any) (Detail, error) {
	values, err := schema.ReadRequest([]schema.Field{{Key: "hwid", Type: schema.Text(256), Required: true}}, map[string]any{"hwid": hwid})
	if err != nil {
		return Detail{}, err
	}
	return d.change(ctx, id, func(s *subscription.Subscription, record note) error {
		at := slices.IndexFunc(s.Devices, func(device subscription.Device) bool { return device.HWID == values.Text("hwid") })
		if at < 0 {
			return errNoDevice
		}
		record(history.DeviceFreed, cmp.Or(s.Devices[at].DeviceModel, s.Devices[at].Platform), nil)
		s.Devices = slices.Delete(s.Devices, at, at+1)
		return nil
	})
}

// Delete ends a subscription for good. It refunds nothing.
func (d Desk) Delete(ctx context.Context, id string) error {

	return store.Transact(ctx, d.DB, func(batch *store.Batch) error {
		s, err := d.load(ctx, id)
		if batch.IsRetry && fault.Is(err, fault.NotFound) {
			return nil // The first try has landed.
		}
		if err != nil {
			return err
		}

		s.Delete()
		return subscription.Save(ctx, d.DB, batch, s)
	})
}
