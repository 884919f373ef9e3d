package provider

import (
	"context"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// Belongings reaches the documents that name one provider, so that their owners can move them to another id
// or remove them. Both are done a page at a time, and are safe to run again or twice at once.
type Belongings struct {
	DB         *firestore.Client
	ProviderID string
	// Guard stops the work once the id may be somebody else's.
	Guard store.Guard
}

// Query finds a provider's documents in one collection.
type Query func(db *firestore.Client, providerID string) firestore.Query

// Drain is store.Drain under the guard.
func (b Belongings) Drain(ctx context.Context, q firestore.Query, change func(*store.Batch, []*store.Snapshot) error) error {
	return store.Drain(ctx, b.DB, q, b.Guard, change)
}

// Commit runs decide under the guard.
func (b Belongings) Commit(ctx context.Context, decide func(*store.Batch) error) error {
	return store.Transact(ctx, b.DB, func(batch *store.Batch) error {
		guarded, err := b.Guard(ctx)
		if err != nil {
			return err
		}
		batch.Require(guarded)
		return decide(batch)
	})
}

// Move gives documents that name the provider in providerId to another id.
func (b Belongings) Move(ctx context.Context, to string, queries ...Query) error {
	return b.change(ctx, store.SetAll(store.Fields{"providerId": to}), queries)
}

// Remove deletes documents.
func (b Belongings) Remove(ctx context.Context, queries ...Query) error {
	return b.change(ctx, store.DeleteAll, queries)
}

func (b Belongings) change(ctx context.Context, change func(*store.Batch, []*store.Snapshot) error, queries []Query) error {
	for _, of := range queries {
		if err := b.Drain(ctx, of(b.DB, b.ProviderID).Select(), change); err != nil {
			return fmt.Errorf("change what %s has: %w", b.ProviderID, err)
		}
	}
	return nil
}

// Delete deletes some documents in one commit.
func (b Belongings) Delete(ctx context.Context, refs ...*firestore.DocumentRef) error {
	return b.Commit(ctx, func(batch *store.Batch) error {
		batch.Remove(refs...)
		return nil
	})
}
