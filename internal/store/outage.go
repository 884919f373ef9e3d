package store

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"
)

// TakesWrites tells an outage of Firestore from trouble with some documents. It
// deletes a document that was never there.
func TakesWrites(ctx context.Context, db *firestore.Client) bool {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	_, err := db.Collection("system").NewDoc().Delete(ctx)
	return err == nil
}
