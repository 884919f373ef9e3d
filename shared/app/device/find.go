package device

import (
	"context"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

var errNoDevice = fault.New(fault.NotFound, "there is no such device")

// Owned reads a user's device. Another user's is not found.
func Owned(ctx context.Context, db *firestore.Client, uid, id string) (*store.Snapshot, error) {
	snap, err := Find(ctx, db, id)
	if err == nil && From(snap).UID != uid {
		return nil, errNoDevice
	}
	return snap, err
}

// Find reads a device by an id that somebody gave.
func Find(ctx context.Context, db *firestore.Client, id string) (*store.Snapshot, error) {
	if !store.ValidID(id) {
		return nil, errNoDevice
	}
	snap, err := store.Get(ctx, Ref(db, id))
	if err == nil && !snap.Exists() {
		return nil, errNoDevice
	}
	return snap, err
}

// Filter says which of a provider's devices to list. An empty field lets all through.
type Filter struct {
	HWID string
	// Waiting keeps only those without a seat.
	Waiting bool
	Limit   int
}

// List returns a provider's devices in the order of their ids.
func List(ctx context.Context, db *firestore.Client, providerID string, f Filter) (devices []Device, err error) {
	q := Of(db, providerID)
	if f.HWID != "" {
		q = q.Where("hwidHash", "==", domain.Hash(strings.TrimSpace(f.HWID)))
	}
	if f.Waiting {
		q = q.Where("seated", "==", false)
	}
	for snap, err := range store.All(ctx, q) {
		if err != nil {
			return nil, err
		}
		devices = append(devices, From(snap))
		if len(devices) == f.Limit {
			break
		}
	}
	return devices, nil
}
