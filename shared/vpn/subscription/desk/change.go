package desk

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic"
)

// editsKept outnumbers the edits that can land while one waits for the reply to its commit.
const editsKept = 10

// change applies act once, even if the reply to its commit is lost. Nodes learn of it through the feed.
func (d Desk) change(ctx context.Context, id string, act func(*store.Batch, *subscription.Subscription) error) (Detail, error) {
	request := rand.Text()[:12]
	var s *subscription.Subscription
	err := store.Transact(ctx, d.DB, func(batch *store.Batch) (err error) {
		if s, err = d.load(ctx, id); err != nil || slices.Contains(s.Edits, request) {
			return err
		}
		// A new limit must be held against all that has been used.
		if err := traffic.TakeUnwritten(ctx, d.DB, batch, s); err != nil {
			return err
		}
		if err := act(batch, s); err != nil {
			return err
		}
		s.Edits = append([]string{request}, s.Edits[:min(len(s.Edits), editsKept-1)]...)
		return subscription.Save(ctx, d.DB, batch, s)
	})
	if err != nil {
		return Detail{}, err
	}
	return d.detail(ctx, s)
}

// Edit changes the fields that a request gives. A lower device limit drops the devices seen longest ago.
func (d Desk) Edit(ctx context.Context, id string, request map[string]any) (Detail, error) {
	values, err := readEdit(request)
	if err != nil {
		return Detail{}, err
	}
	return d.change(ctx, id, func(batch *store.Batch, s *subscription.Subscription) error {
		e, was := d.edit(values, request), s.Entitlement
		if err := d.applyChecked(ctx, batch, e, s); err != nil {
			return err
		}
		return e.checkShortening(was, s.Entitlement)
	})
}

// PreviewEdit returns what Edit would make of a subscription, and changes nothing.
func (d Desk) PreviewEdit(ctx context.Context, id string, request map[string]any) (Item, error) {
	values, err := readEdit(request)
	if err != nil {
		return Item{}, err
	}
	s, err := d.load(ctx, id)
	if err != nil {
		return Item{}, err
	}
	if s, err = traffic.WithUnwritten(ctx, d.DB, s); err != nil {
		return Item{}, err
	}
	err = d.applyChecked(ctx, store.NewBatch(d.DB), d.edit(values, request), s)
	return describe(s, ""), err
}

func (d Desk) applyChecked(ctx context.Context, batch *store.Batch, e edit, s *subscription.Subscription) error {
	was := *s
	if err := e.apply(s); err != nil {
		return err
	}
	if d.IsSupport {
		if err := checkSupport(&was, s, e.now); err != nil {
			return err
		}
	}
	return d.checkOwner(ctx, batch, e, was.Owner, s)
}

// Rotate replaces a subscription's link and credential, and forgets its devices.
func (d Desk) Rotate(ctx context.Context, id string) (Detail, error) {
	directory, err := d.Directory(ctx)
	if err != nil {
		return Detail{}, err
	}
	return d.change(ctx, id, func(_ *store.Batch, s *subscription.Subscription) error {
		directory.HandOut(s) // First, since Rotate forgets where the link was last fetched.
		s.Rotate()
		s.Log(d.By, history.Rotated, nil, nil)
		return nil
	})
}

// ResetTraffic starts a new traffic allowance.
func (d Desk) ResetTraffic(ctx context.Context, id string) (Detail, error) {
	return d.change(ctx, id, func(_ *store.Batch, s *subscription.Subscription) error {
		s.Log(d.By, history.TrafficReset, s.UsedBytes(), nil)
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
	return d.change(ctx, id, func(_ *store.Batch, s *subscription.Subscription) error {
		at := slices.IndexFunc(s.Devices, func(device subscription.Device) bool { return device.HWID == values.Text("hwid") })
		if at < 0 {
			return errNoDevice
		}
		s.Log(d.By, history.DeviceFreed, cmp.Or(s.Devices[at].DeviceModel, s.Devices[at].Platform), nil)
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
