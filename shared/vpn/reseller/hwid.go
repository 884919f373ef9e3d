package reseller

import (
	"cmp"
	"context"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// QuoteDevices answers /vpn/hwid/quote.
func (s *API) QuoteDevices(ctx context.Context, r Request) (any, error) {
	reseller, p, err := s.withProvider(ctx, r.ResellerID)
	if err != nil {
		return nil, err
	}
	return reseller.devicePrices(p).prices, nil
}

// Devices answers /vpn/hwid/devices.
func (s *API) Devices(ctx context.Context, r Request) (any, error) {
	o, err := s.read(r, uuidField)
	if err != nil {
		return nil, err
	}
	sub, err := subscription.LoadFor(ctx, s.DB, o.owner, o.Text("uuid"))
	if err != nil {
		return nil, err
	}
	devices := make([]object, len(sub.Devices))
	for i, d := range sub.Devices {
		devices[i] = object{
			"hwid": d.HWID, "platform": d.Platform, "osVersion": d.OSVersion,
			"deviceModel": d.DeviceModel, "userAgent": d.UserAgent, "updatedAt": timestamp(d.UpdatedAt),
		}
	}
	return o.reply(object{"uuid": sub.UUID, "device_limit": sub.DeviceLimit(), "connected": len(devices), "devices": devices}), nil
}

// ResetDevice answers /vpn/hwid/reset.
func (s *API) ResetDevice(ctx context.Context, r Request) (any, error) {
	fields := []schema.Field{uuidField, {Key: "hwid", Type: schema.Text(256), Required: true}}
	return s.change(ctx, r, "reset", fields, func(o order, sub *subscription.Subscription) (*subscription.Subscription, object, error) {
		if !sub.Forget(o.Text("hwid")) {
			return nil, nil, fault.New(fault.NotFound, "the subscription has no device with this hwid")
		}
		sub.Log(o.by(), history.DevicesFreed, nil, 1)
		return sub, object{"hwid": o.Text("hwid"), "deleted": true}, nil
	})
}

// ResetDevices answers /vpn/hwid/reset-all.
func (s *API) ResetDevices(ctx context.Context, r Request) (any, error) {
	return s.change(ctx, r, "reset-all", []schema.Field{uuidField}, func(o order, sub *subscription.Subscription) (*subscription.Subscription, object, error) {
		sub.Log(o.by(), history.DevicesFreed, nil, len(sub.Devices))
		sub.Devices = nil
		return sub, object{"deleted_all": true}, nil
	})
}

// IncreaseDevices answers /vpn/hwid/increase.
func (s *API) IncreaseDevices(ctx context.Context, r Request) (any, error) {
	fields := []schema.Field{uuidField, {Key: "delta", Type: schema.Int(1, 100), Required: true}}
	return s.change(ctx, r, "increase", fields, func(o order, sub *subscription.Subscription) (*subscription.Subscription, object, error) {
		p, err := provider.LoadOrAwait(ctx, s.DB, o.reseller.ProviderID)
		if err != nil {
			return nil, nil, err
		}
		was := sub.Entitlement
		if err := cmp.Or(sub.MayBePaidFor(), sub.BuyDevices(time.Now(), o.Int("delta"))); err != nil {
			return nil, nil, err
		}
		sub.LogLimits(o.by(), was)
		price, err := o.charge(ctx, p, "increase", o.reseller.devicePrices(p), "delta", sub, "")
		return sub, object{"current_limit": was.DeviceLimit(), "delta": o.Int("delta"), "target_limit": sub.DeviceLimit(), "price_rub": price}, err
	})
}
