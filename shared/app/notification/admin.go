package notification

import (
	"context"
	"maps"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

var errNotAdmin = fault.New(fault.Forbidden, "this device's HWID is not among its provider's adminHwids")

// CreateAsAdmin stores an approved notification from a user's admin device. It
// goes to that registration alone, whatever audience it names: every app can
// read the admin HWIDs in its config, and can claim one.
func CreateAsAdmin(ctx context.Context, db *firestore.Client, uid string, request map[string]any) (Notification, error) {
	values, err := schema.ReadRequest([]schema.Field{{Key: "deviceId", Type: schema.Text(700), Required: true}}, request)
	if err != nil {
		return Notification{}, err
	}
	snap, err := device.Owned(ctx, db, uid, values.Text("deviceId"))
	if err != nil {
		return Notification{}, err
	}
	d := device.From(snap)
	providerID, hwid, err := adminOf(ctx, db, d)
	if err != nil {
		return Notification{}, err
	}
	raw := maps.Clone(request)
	delete(raw, "deviceId")
	raw["targetSegment"] = map[string]any{"hwid": hwid}
	return create(ctx, db, providerID, raw, map[string]any{"status": Approved, "autoApproved": true, "deviceId": d.ID})
}

// adminOf returns the provider that a device is an admin of, and the HWID as that provider lists it.
func adminOf(ctx context.Context, db *firestore.Client, d device.Device) (providerID, hwid string, err error) {
	if d.DomainHash == "" {
		return "", "", errNotAdmin
	}
	entry, _, err := provider.Lookup(ctx, db, d.DomainHash)
	if err != nil {
		return "", "", err
	}
	if entry.ProviderID == "" {
		return "", "", errNotAdmin
	}
	p, err := provider.LoadOrAwait(ctx, db, entry.ProviderID)
	if fault.Is(err, fault.NotFound) {
		return "", "", errNotAdmin
	}
	if err != nil {
		return "", "", err
	}
	admins := appearance.On(p, entry.Domain).Settings.Texts("adminHwids")
	at := slices.IndexFunc(admins, func(admin string) bool { return domain.Hash(admin) == d.HWIDHash })
	if at < 0 {
		return "", "", errNotAdmin
	}
	return p.ID, admins[at], nil
}
