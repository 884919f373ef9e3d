package device

import (
	"context"
	"maps"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
)

// inboxSize is how many notifications a device's document keeps. The oldest go first.
const inboxSize = 20

var (
	idField    = schema.Field{Key: "deviceId", Type: schema.Text(700), Required: true}
	syncFields = []schema.Field{idField, {Key: "fcmToken", Type: tokenType}, {Key: "subscriptionDomainHash", Type: schema.Hash}}
	ackFields  = []schema.Field{
		idField,
		{Key: "subscriptionNewDomain", Type: schema.Domain},
		{Key: "notificationIds", Type: schema.List(schema.Text(700), 100)},
	}
)

// Sync notes that a user's device is alive, and stores what its app says: a new
// push token, and the domain that it uses. It returns the device.
func (r *Registry) Sync(ctx context.Context, uid string, request map[string]any) (Device, error) {
	values, err := schema.ReadRequest(syncFields, request)
	if err != nil {
		return Device{}, err
	}
	moved := false
	d, err := r.change(ctx, uid, values.Text("deviceId"), func(d *Device, fields store.Fields) {
		if values.Has("fcmToken") && values.Text("fcmToken") != d.Token {
			fields["fcmToken"] = values.Text("fcmToken")
		}
		if d.dueRefresh() {
			fields["lastActive"] = firestore.ServerTimestamp
		}
		if hash := values.Text("subscriptionDomainHash"); hash != "" {
			moved = moved || hash != d.DomainHash
			d.position.MoveTo(hash)
		}
	})
	if err != nil || !moved {
		return d, err
	}
	d, _, err = r.Settle(ctx, d.ID)
	d.justMoved = true
	return d, err
}

// JustMoved reports whether Sync has learnt of another domain, for which the flag may be out of date.
func (d Device) JustMoved() bool { return d.justMoved }

// Acknowledge notes that an app has moved to a domain that it was offered, and
// drops the notifications that it has shown. The flag stays if the target has
// changed meanwhile. It returns the device as it then is.
func (r *Registry) Acknowledge(ctx context.Context, uid string, request map[string]any) (Device, error) {
	values, err := schema.ReadRequest(ackFields, request)
	if err != nil {
		return Device{}, err
	}
	if !values.Has("subscriptionNewDomain") && !values.Has("notificationIds") {
		return Device{}, fault.Fields(fault.At("subscriptionNewDomain", lang.Text{EN: "required, unless notificationIds is given"}))
	}
	return r.change(ctx, uid, values.Text("deviceId"), func(d *Device, fields store.Fields) {
		d.position.Acknowledge(values.Text("subscriptionNewDomain"))
		if unread := without(d.Notifications, values.Texts("notificationIds")...); len(unread) < len(d.Notifications) {
			d.Notifications, fields["notifications"] = unread, unread
		}
	})
}

// change lets decide alter a user's device, and stores its place with the fields that decide sets.
func (r *Registry) change(ctx context.Context, uid, id string, decide func(*Device, store.Fields)) (d Device, err error) {
	err = store.Transact(ctx, r.db, func(batch *store.Batch) error {
		snap, err := Owned(ctx, r.db, uid, id)
		if err != nil {
			return err
		}
		d = From(snap)
		if d.position.WithoutReturn != nil {
			if _, err := r.confirmDomain(ctx, &d); err != nil {
				return err
			}
		}
		fields := store.Fields{}
		decide(&d, fields)
		d.setPosition(d.position)
		maps.Copy(fields, d.position.Changes())
		batch.Update(snap, fields)
		return nil
	})
	return d, err
}

// WithNotification returns the fields that leave a notification on a device's document.
func (d Device) WithNotification(id string, notification map[string]any) store.Fields {
	inbox := append(without(d.Notifications, id), notification)
	return store.Fields{"notifications": inbox[max(0, len(inbox)-inboxSize):]}
}

func without(notifications []any, ids ...string) []any {
	return slices.DeleteFunc(append([]any{}, notifications...), func(item any) bool {
		return slices.Contains(ids, notificationID(item))
	})
}

func notificationID(item any) string {
	notification, _ := item.(map[string]any)
	id, _ := notification["id"].(string)
	return id
}
