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
	snap, err := store.Get(ctx, Ref(db, providerID))
	if err == nil {
		batch.Put(snap, record{ExpireAt: time.Now().Add(24 * time.Hour)})
	}
	return err
}

// Check is Hold for a cap on the results of a query. It returns full if there is no room for one more.
func Check(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string, q firestore.Query, most int64, full error) error {
	if err := Hold(ctx, db, batch, providerID); err != nil {
		return err
	}
	n, err := store.Count(ctx, q)
	if err == nil && n >= most {
		return full
	}
	return err
}

// Ref returns what Hold writes.
func Ref(db *firestore.Client, providerID string) *firestore.DocumentRef {
	return db.Collection("quotas").Doc(providerID)
}

type record struct {
	ExpireAt time.Time `firestore:"expireAt"`
}
