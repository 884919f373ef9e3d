// Package receipt makes a request that has an Idempotency-Key take effect once.
//
// A receipt is written in the commit that carries its request out. The client library resends a commit whose
// reply was lost, and only a receipt tells "it landed" from "somebody else was first". A refusal
// leaves no receipt, so its key can be tried again.
//
// It owns this collection:
//
//	receipts/{hash}  the reply to a request that has been carried out. A reseller's is under a TTL policy
package receipt

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Life is how long a reseller's receipt holds.
const Life = 24 * time.Hour

// Receipt is a document of receipts.
type Receipt struct {
	// Request is a hash of what was asked.
	Request string `firestore:"request"`
	Reply   []byte `firestore:"reply"`
	// ExpireAt is zero for a provider's key, which holds for as long as the provider does.
	ExpireAt   time.Time `firestore:"expireAt,omitempty"`
	ProviderID string    `firestore:"providerId,omitempty"`
	// CallID names the call that carried the request out.
	CallID string `firestore:"callId,omitempty"`
	// ResellerCreatedAt tells a reseller from an earlier one with its id. A receipt of format 1 has none, and
	// cannot wait for an upgrade: an order that is retried during a deployment must not be charged twice.
	ResellerCreatedAt time.Time `firestore:"resellerCreatedAt,omitempty"`
}

// holdsFor reports whether a stored receipt is still good for the caller of a new one.
func (r Receipt) holdsFor(next Receipt) bool {
	switch {
	case r.ProviderID != "":
		return true
	case !time.Now().Before(r.ExpireAt):
		return false
	case r.ResellerCreatedAt.IsZero():
		return r.ExpireAt.Add(-Life).After(next.ResellerCreatedAt)
	default:
		return r.ResellerCreatedAt.Equal(next.ResellerCreatedAt)
	}
}

// Ref returns the receipt of a name, such as a reseller's id with its key.
func Ref(db *firestore.Client, name string) *firestore.DocumentRef {
	return db.Collection("receipts").Doc(domain.Hash(name))
}

// Of is the query for a provider's own receipts.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection("receipts").Where("providerId", "==", providerID)
}

// Decision is what a request comes to, before it is held against its receipt.
type Decision struct {
	Receipt
	Batch   *store.Batch
	Refusal error
}

// ErrKeyUsed refuses a key that has come with another request.
var ErrKeyUsed = fault.Say(fault.IdempotencyConflict, lang.T(
	"this request was sent before with other values; for a new one, use another Idempotency-Key or --key, or open the page again",
	"этот запрос уже отправлялся с другими значениями; для нового откройте страницу заново"))

// Commit commits a decision with its receipt, unless one is there already, and returns the receipt that holds.
// It looks last of all, so that a twin which has just spent the money is replayed and not refused.
func (d Decision) Commit(ctx context.Context, stored *store.Snapshot) (Receipt, error) {
	earlier, err := store.Decode[Receipt](stored)
	done := earlier.holdsFor(d.Receipt)
	switch {
	case err != nil:
		return earlier, err
	case done && earlier.Request != d.Request && earlier.Request != "": // Format 3 kept none for a deleted subscription.
		return earlier, ErrKeyUsed
	case done:
		return earlier, nil
	case d.Refusal != nil:
		return earlier, d.Refusal
	}
	d.Batch.Put(stored, d.Receipt)
	return d.Receipt, d.Batch.Commit(ctx)
}

// Key is a provider's Idempotency-Key for one kind of request. Hash is that of the key, and Request comes from Sum.
type Key struct{ ProviderID, Kind, Hash, Request string }

// Sum is the hash of a request that has been checked.
func Sum(request any) string {
	text, _ := json.Marshal(request) // It has only plain values.
	return domain.Hash(string(text))[:16]
}

// Once carries out a provider's request exactly once, and returns the id that act has returned for it.
func (k Key) Once(ctx context.Context, db *firestore.Client, act func(*store.Batch) (id string, err error)) (id string, err error) {
	r := Receipt{Request: k.Request, ProviderID: k.ProviderID}
	if k.Hash == domain.Hash("") {
		k.Hash, r.ExpireAt = rand.Text(), time.Now().Add(Life) // A commit whose reply is lost must be recognised too.
	}
	err = store.Retry(ctx, func() error {
		d := Decision{Receipt: r, Batch: store.NewBatch(db)}
		made, refusal := act(d.Batch)
		d.Reply, d.Refusal = []byte(made), refusal
		f, _, err := feed.Load(ctx, db, k.ProviderID)
		if err != nil {
			return err
		}
		stored, err := f.Filed(ctx, db, k.ProviderID, func(id string) *firestore.DocumentRef { return Ref(db, "provider/"+id+"/"+k.Kind+"/"+k.Hash) })
		if err != nil {
			return err
		}
		held, err := d.Commit(ctx, stored)
		id = string(held.Reply)
		return err
	})
	return id, err
}
