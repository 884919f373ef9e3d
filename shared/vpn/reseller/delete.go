package reseller

import (
	"context"
	"fmt"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

func errExists(id string) error { return fault.New(fault.Conflict, "reseller %s exists already", id) }

// former returns a new place for what a deleted reseller had. No reseller can have its id.
func former(db *firestore.Client, id string) *firestore.DocumentRef {
	return db.Collection("formerResellers").Doc(id + "~" + time.Now().UTC().Format("20060102T150405.000"))
}

// IsDeleted reports whether the reseller that a subscription names has been deleted.
func IsDeleted(id string) bool { return strings.Contains(id, "~") }

var hasMoney = lang.T(
	"the reseller %s still has %s rubles; pay them out and debit its balance first, or suspend it instead",
	"у реселлера %s ещё %s руб.; сначала верните их и спишите с баланса или приостановите его")

// MayDelete refuses the deletion of a reseller that has money, which it could then never spend.
func (r *Reseller) MayDelete() error {
	if r.Balance > 0 {
		return fault.Say(fault.Conflict, hasMoney.F(r.ID, r.Balance))
	}
	return nil
}

// Delete removes a reseller that has no money, and ends its tokens and its webhook. What it has sold
// keeps working, but only the provider can extend it. Its ledger is kept, at the path that is returned.
func Delete(ctx context.Context, db *firestore.Client, id string) (keptAt string, err error) {
	return remove(ctx, db, id, (*Reseller).MayDelete)
}

// DeleteWithProvider is Delete for a reseller whose provider is gone, so that its
// money can buy nothing any more. The balance is kept with the ledger.
func DeleteWithProvider(ctx context.Context, db *firestore.Client, id string) error {
	_, err := remove(ctx, db, id, func(*Reseller) error { return nil })
	return err
}

func remove(ctx context.Context, db *firestore.Client, id string, check func(*Reseller) error) (keptAt string, err error) {
	archive := former(db, id)
	err = store.Transact(ctx, db, func(batch *store.Batch) error {
		r, err := Load(ctx, db, id)
		if batch.IsRetry && fault.Is(err, fault.NotFound) {
			return nil // The first try has landed.
		}
		if err != nil {
			return err
		}
		if err := check(r); err != nil {
			return err
		}

		kept := r.snap.Data()
		kept["revenueOf"] = r.ProviderID // Unlike providerId, it follows a rename, and ends with the provider.
		batch.Create(archive, kept)
		batch.Delete(r.snap)
		return nil
	})
	if err != nil {
		return "", err
	}
	return archive.Parent.ID + "/" + archive.ID, retire(ctx, db, id, archive)
}

// retire takes away whatever still names a reseller that has no document.
func retire(ctx context.Context, db *firestore.Client, id string, archive *firestore.DocumentRef) error {
	if err := checkID(id); err != nil {
		return err
	}
	stillDeleted := func(ctx context.Context) (*store.Snapshot, error) {
		snap, err := store.Get(ctx, resellers(db).Doc(id))
		if err == nil && snap.Exists() {
			return nil, errExists(id)
		}
		return snap, err
	}
	tokens := token.Owned(db, token.Reseller, id, "")
	hook := outbox.AllHooks(db).Where(firestore.DocumentID, "==", outbox.AllHooks(db).Doc(id))
	for _, q := range []firestore.Query{tokens, hook, outbox.AllEvents(db).Where("resellerId", "==", id)} {
		if err := store.Drain(ctx, db, q, stillDeleted, store.DeleteAll); err != nil {
			return err
		}
	}
	sold := subscription.SoldBy(db, id)
	if err := store.Drain(ctx, db, sold, stillDeleted, store.SetAll(store.Fields{"owner.resellerId": archive.ID})); err != nil {
		return fmt.Errorf("detach the clients of %s: %w", id, err)
	}
	return store.Drain(ctx, db, Entries(db, id), stillDeleted, func(batch *store.Batch, page []*store.Snapshot) error {
		for _, entry := range page {
			batch.Create(archive.Collection("ledger").Doc(entry.Ref.ID), entry.Data())
			batch.Delete(entry)
		}
		return nil
	})
}

// CheckGrant refuses a token that has outlived its reseller. Create leaves no
// such token, but the console can delete a reseller and make another by hand.
func CheckGrant(ctx context.Context, db *firestore.Client, grant token.Grant) error {
	outlived := fault.New(fault.InvalidToken, "the token's reseller has been deleted")
	r, err := Load(ctx, db, grant.Owner)
	if fault.Is(err, fault.NotFound) {
		return outlived
	}
	if err != nil {
		return err
	}
	madeByHand := r.CreatedAt.IsZero()
	if madeByHand && grant.CreatedAt.Before(r.snap.CreateTime) {
		return outlived
	}
	return nil
}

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
