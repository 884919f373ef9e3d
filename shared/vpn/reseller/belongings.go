package reseller

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// OfProvider is the query for a provider's resellers.
func OfProvider(db *firestore.Client, providerID string) firestore.Query {
	return resellers(db).Where("providerId", "==", providerID)
}

func trialsOf(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection("trials").Where("providerId", "==", providerID)
}

// Move gives a provider's resellers, their trials and the revenue of deleted ones to its new id.
func Move(ctx context.Context, b provider.Belongings, to string) error {
	if err := b.Move(ctx, to, trialsOf, OfProvider); err != nil {
		return err
	}
	return b.Drain(ctx, formerOf(b.DB, b.ProviderID), store.SetAll(store.Fields{"revenueOf": to}))
}

// Remove deletes a provider's resellers. Their ledgers are kept, as nobody's revenue.
func Remove(ctx context.Context, b provider.Belongings) error {
	for snap, err := range store.All(ctx, OfProvider(b.DB, b.ProviderID).Select()) {
		if err == nil {
			_, err = b.Guard(ctx)
		}
		if err == nil {
			err = DeleteWithProvider(ctx, b.DB, snap.Ref.ID)
		}
		if err != nil {
			return err
		}
	}
	if err := b.Remove(ctx, trialsOf); err != nil {
		return err
	}
	return b.Drain(ctx, formerOf(b.DB, b.ProviderID), store.SetAll(store.Fields{"revenueOf": firestore.Delete}))
}

// Entries is the query for a reseller's ledger.
func Entries(db *firestore.Client, id string) firestore.Query {
	return resellers(db).Doc(id).Collection("ledger").Query
}
