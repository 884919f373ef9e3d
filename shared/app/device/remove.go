package device

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Unregister removes a user's device.
func (r *Registry) Unregister(ctx context.Context, uid string, request map[string]any) error {
	values, err := schema.ReadRequest([]schema.Field{idField}, request)
	if err != nil {
		return err
	}
	snap, err := Owned(ctx, r.db, uid, values.Text("deviceId"))
	if err != nil {
		return err
	}
	return r.Remove(ctx, snap)
}

// Remove deletes a registration and frees its seat without waiting for the trigger.
func (r *Registry) Remove(ctx context.Context, snap *store.Snapshot) error {
	if _, err := snap.Ref.Delete(ctx); err != nil {
		return err
	}
	return r.Left(ctx, From(snap), Device{})
}
