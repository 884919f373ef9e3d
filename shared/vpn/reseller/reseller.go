// Package reseller sells subscriptions from a prepaid balance.
//
// A charge, its ledger entry, its effect and its receipt are one commit, on the
// condition that the balance is as it was read. The balance is therefore never
// negative and always equals the sum of the ledger.
//
// It owns these collections:
//
//	resellers/{id}              a reseller and its balance
//	resellers/{id}/ledger/{n}   every change to the balance; only ever added to
//	formerResellers/{id~time}   a deleted reseller, with its ledger
//	trials/{hash}               a Telegram id that has had its trial at a provider
package reseller

import (
	"context"
	"fmt"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/sales"
)

// Kopecks is money. It is written as rubles, in text and in JSON.
type Kopecks int64

func (k Kopecks) String() string {
	sign := ""
	if k < 0 {
		sign, k = "-", -k
	}
	return fmt.Sprintf("%s%d.%02d", sign, k/100, k%100)
}

// MarshalJSON writes whole rubles as an integer, as resellers' bots expect.
func (k Kopecks) MarshalJSON() ([]byte, error) {
	return []byte(strings.TrimSuffix(k.String(), ".00")), nil
}

// Reseller is a document of resellers.
type Reseller struct {
	ID         string  `firestore:"-" json:"id"`
	ProviderID string  `firestore:"providerId" json:"provider"`
	Balance    Kopecks `firestore:"balanceKopecks" json:"balance_rub"`
	Spent      Kopecks `firestore:"spentKopecks" json:"api_spent_rub"`
	// Entries is the length of the ledger.
	Entries   int64     `firestore:"entries" json:"-"`
	CreatedAt time.Time `firestore:"createdAt" json:"createdAt"`
	// Sales is nil until there is one.
	Sales *sales.Record `firestore:"sales,omitempty" json:"-"`
	// Suspended is its provider's switch. It can then neither sell nor delete.
	Suspended bool     `firestore:"suspended,omitempty" json:"suspended,omitempty"`
	Links     Contacts `firestore:"links,omitempty" json:"-"`
	// LowAnnounced is set from the event about a low balance until the next credit.
	LowAnnounced bool `firestore:"lowAnnounced,omitempty" json:"-"`

	snap *store.Snapshot
}

// DecodedFrom is called by store.Decode.
func (r *Reseller) DecodedFrom(snap *store.Snapshot) { r.ID, r.snap = snap.Ref.ID, snap }

// Require makes batch depend on the reseller being as it was read.
func (r *Reseller) Require(batch *store.Batch) { batch.Require(r.snap) }

func resellers(db *firestore.Client) *firestore.CollectionRef { return db.Collection("resellers") }

var idForm = lazy.Pattern(`^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$`)

func checkID(id string) error {
	if !idForm().MatchString(id) {
		return fault.New(fault.Invalid, "%q cannot be a reseller id: use up to 64 letters, digits, dots, dashes and underscores", id)
	}
	return nil
}

// Load reads a reseller.
func Load(ctx context.Context, db *firestore.Client, id string) (*Reseller, error) {
	if err := checkID(id); err != nil {
		return nil, err
	}
	r, snap, err := store.Load[Reseller](ctx, resellers(db).Doc(id))
	if err == nil && !snap.Exists() {
		return nil, fault.New(fault.NotFound, "there is no reseller %q", id)
	}

	return &r, err
}

// List returns every reseller.
func List(ctx context.Context, db *firestore.Client) ([]Reseller, error) {
	list, _, err := store.List[Reseller](ctx, resellers(db).Query)
	return list, err
}

// Create adds a reseller with nothing on its balance, and returns its token.
// It inherits nothing from an earlier reseller with that id.
func Create(ctx context.Context, db *firestore.Client, id, providerID string) (string, error) {
	p, _, err := provider.Load(ctx, db, providerID)
	if err != nil {
		return "", err
	}
	if err := offering.Of(p).MaySell(); err != nil {
		return "", err
	}
	if err := retire(ctx, db, id, former(db, id)); err != nil {
		return "", err
	}
	text := token.New(token.Reseller)
	return text, store.Transact(ctx, db, func(batch *store.Batch) error {
		_, missing := Load(ctx, db, id)
		if missing != nil && !fault.Is(missing, fault.NotFound) {
			return missing
		}
		added, err := token.Add(ctx, db, batch, text, token.Grant{Kind: token.Reseller, Owner: id})
		if err != nil || !added {
			return err
		}
		if missing == nil {
			return errExists(id)
		}
		batch.Create(resellers(db).Doc(id), Reseller{ProviderID: providerID, CreatedAt: time.Now()})
		return quota.Check(ctx, db, batch, providerID, OfProvider(db, providerID), maxResellers, errTooMany)
	})
}

// maxResellers is the most that one provider may have.
const maxResellers = 200

var errTooMany = fault.Say(fault.Conflict, lang.T("a provider may have at most %d resellers", "у провайдера может быть не больше %d реселлеров").F(maxResellers))

// Suspend stops a reseller's sales, or lets them go on. What it has sold keeps working.
func Suspend(ctx context.Context, db *firestore.Client, id string, suspended bool) error {
	return update(ctx, db, id, store.Fields{"suspended": suspended})
}

var errSuspended = fault.New(fault.Forbidden, "the provider has suspended this reseller")

func (r *Reseller) maySell(p *provider.Provider) error {
	if r.Suspended {
		return errSuspended
	}
	return offering.Of(p).MaySell()
}

func update(ctx context.Context, db *firestore.Client, id string, fields store.Fields) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		r, err := Load(ctx, db, id)
		if err != nil {
			return err
		}
		batch.Update(r.snap, fields)
		return nil
	})
}
