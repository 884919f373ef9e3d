// Package quota keeps a provider within its caps when requests race.
//
// It owns this collection:
//
//	quotas/{providerId}   written with each addition that a cap applies to, under a TTL policy
package quota

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// Hold makes batch conflict with any other that holds the same provider. What is
// counted after the call is therefore still all there is when the batch lands.
func Hold(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string) error {
	snap, err := load(ctx, db, providerID)
	if err == nil {
		batch.Put(snap, record{ExpireAt: time.Now().Add(24 * time.Hour)})
	}
	return err
}

// Forget adds to batch the removal of what Hold has written.
func Forget(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string) error {
	snap, err := load(ctx, db, providerID)
	if err == nil {
		batch.Delete(snap)
	}
	return err
}

func load(ctx context.Context, db *firestore.Client, providerID string) (*store.Snapshot, error) {
	return store.Get(ctx, db.Collection("quotas").Doc(providerID))
}

type record struct {
	ExpireAt time.Time `firestore:"expireAt"`
}
