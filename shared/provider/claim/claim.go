// Package claim lets a provider add a domain by proving that it controls it.
//
// A claim is a note to its own provider and nothing more. Until DNS or the
// operator confirms it, it is not served and blocks nobody.
//
// It owns this collection:
//
//	claims/{hash}   a domain that a provider has asked for, and the TXT record that would prove it
package claim

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const maxPending = 20

var errTooMany = fault.Say(fault.Conflict, lang.T("%d domains are waiting for proof already; remove some", "подтверждения уже ждут %d доменов; удалите лишние").F(maxPending))

// The states of a Domain, as the API spells them.
const (
	Active   = "active"
	Pending  = "pending"
	Leaving  = "leaving"  // It starts a migration.
	Reserved = "reserved" // It is off the list.
	Taken    = "taken"    // It is listed, but another provider's.
)

// Claim is a document of claims.
type Claim struct {
	ProviderID string    `firestore:"providerId" json:"provider"`
	Domain     string    `firestore:"domain" json:"domain"`
	Proof      string    `firestore:"proof" json:"-"`
	CreatedAt  time.Time `firestore:"createdAt" json:"createdAt"`
}

// Domain is one of a provider's domains, as the provider sees it.
type Domain struct {
	Domain string `json:"domain"`
	State  string `json:"state"`
	// TXTName and TXTValue are the record that proves a pending domain.
	TXTName  string `json:"txtName,omitempty"`
	TXTValue string `json:"txtValue,omitempty"`
	// ForLinks marks the domain that subscription links are on.
	ForLinks bool `json:"forLinks,omitempty"`
	// ServesLinks is nil unless the domain has been checked. If it is false, Why says what came of that.
	ServesLinks *bool  `json:"servesLinks,omitempty"`
	Why         string `json:"why,omitempty"`
}

func (c Claim) pending() Domain {
	return Domain{Domain: c.Domain, State: Pending, TXTName: "_signpost." + c.Domain, TXTValue: "signpost-verify=" + c.Proof}
}

func claims(db *firestore.Client) *firestore.CollectionRef { return db.Collection("claims") }

func load(ctx context.Context, db *firestore.Client, providerID, name string) (Claim, *store.Snapshot, error) {
	return store.Load[Claim](ctx, claims(db).Doc(domain.Hash(providerID+"/"+name)))
}

// Waiting returns a provider's claims, or everybody's for an empty id.
func Waiting(ctx context.Context, db *firestore.Client, providerID string) ([]Claim, error) {
	q := claims(db).Query
	if providerID != "" {
		q = q.Where("providerId", "==", providerID)
	}
	list, _, err := store.List[Claim](ctx, q)
	slices.SortFunc(list, func(a, b Claim) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return list, err
}

// Domains returns the domains that a provider lists, holds or has asked for.
func Domains(ctx context.Context, db *firestore.Client, p *provider.Provider) ([]Domain, error) {
	held, err := provider.WouldHold(ctx, db, p)
	if err != nil {
		return nil, err
	}
	domains := []Domain{}
	for _, name := range slices.Concat(p.Domains, slices.DeleteFunc(held.Domains(), p.Lists)) {
		d := Domain{Domain: name, State: Active}
		switch {
		case !held.Has(name):
			d.State = Taken
		case p.Leaves(name):
			d.State = Leaving
		case !p.Lists(name):
			d.State = Reserved
		}
		domains = append(domains, d)
	}
	waiting, err := Waiting(ctx, db, p.ID)
	for _, c := range waiting {
		if !p.Lists(c.Domain) {
			domains = append(domains, c.pending())
		}
	}
	return domains, err
}

// ReadDomain reads a domain as a person typed it.
func ReadDomain(typed any) (string, error) {
	values, err := schema.ReadRequest([]schema.Field{{Key: "domain", Type: schema.Domain, Required: true}}, map[string]any{"domain": typed})
	return values.Text("domain"), err
}

// Add asks for a canonical domain. One that the provider still holds needs no
// new proof. Whether another provider holds it is told only after proof, so
// that asking does not reveal who is a customer.
func Add(ctx context.Context, db *firestore.Client, providerID, name string) (d Domain, err error) {
	entry, _, err := provider.Lookup(ctx, db, domain.Hash(name))
	if err != nil {
		return d, err
	}
	if entry.ProviderID == providerID {
		return grant(ctx, db, providerID, name)
	}
	err = store.Transact(ctx, db, func(batch *store.Batch) error {
		c, snap, err := load(ctx, db, providerID, name)
		if d = c.pending(); err != nil || snap.Exists() {
			return err
		}
		c = Claim{ProviderID: providerID, Domain: name, Proof: rand.Text(), CreatedAt: time.Now()}
		d = c.pending()
		batch.Create(snap.Ref, c)
		return quota.Check(ctx, db, batch, providerID, Of(db, providerID), maxPending, errTooMany)
	})
	return d, err
}

// Approve grants a claim on the operator's word.
func Approve(ctx context.Context, db *firestore.Client, providerID, name string) (Domain, error) {
	return Verify(ctx, db, providerID, name, nil)
}

// Verify grants a claim if its TXT record is there. A nil lookup asks for no record.
func Verify(ctx context.Context, db *firestore.Client, providerID, name string, lookup LookupTXT) (Domain, error) {
	c, snap, err := load(ctx, db, providerID, name)
	if err != nil {
		return Domain{}, err
	}
	if !snap.Exists() {
		return Domain{}, fault.Say(fault.NotFound, lang.T("%s is not waiting for proof", "%s не ждёт подтверждения").F(name))
	}
	if want := c.pending(); lookup != nil {
		records, err := lookup(ctx, want.TXTName)
		if err != nil {
			return Domain{}, err
		}
		// Some DNS panels store the quotes that were pasted with the value.
		if !slices.ContainsFunc(records, func(r string) bool { return strings.EqualFold(strings.Trim(r, `" `), want.TXTValue) }) {
			return Domain{}, fault.Say(fault.Conflict, lang.T(
				"%s has no TXT record %s yet; a new record can take some minutes to show",
				"у %s пока нет TXT-записи %s; новая запись может появиться через несколько минут").F(want.TXTName, want.TXTValue))
		}
	}
	d, err := grant(ctx, db, providerID, name)
	if err == nil {
		_, err = snap.Ref.Delete(ctx)
	}
	return d, err
}

func grant(ctx context.Context, db *firestore.Client, providerID, name string) (Domain, error) {
	return Domain{Domain: name, State: Active}, provider.Edit(ctx, db, providerID, func(doc map[string]any) error {
		entry, _, err := provider.Lookup(ctx, db, domain.Hash(name))
		p := provider.Parse(providerID, doc)
		switch {
		case err != nil:
			return err
		case entry.ProviderID != "" && entry.ProviderID != providerID:
			return fault.Say(fault.Conflict, lang.T("%s belongs to another provider; ask the operator to release it",
				"%s принадлежит другому провайдеру; попросите оператора освободить его").F(name))
		case p.Lists(name):
		case len(p.Domains) >= provider.MaxDomains:
			return fault.Say(fault.Conflict, lang.T("a provider may list at most %d domains", "у провайдера может быть не больше %d доменов").F(provider.MaxDomains))
		default:
			doc["domains"] = append(schema.AsWords(doc["domains"]), name)
		}
		return nil
	})
}

// Remove drops a claim, or takes a domain off the list. The domain then stays reserved.
func Remove(ctx context.Context, db *firestore.Client, providerID, name string) error {
	_, snap, err := load(ctx, db, providerID, name)
	if err != nil {
		return err
	}
	found := snap.Exists()
	if found {
		if _, err := snap.Ref.Delete(ctx); err != nil {
			return err
		}
	}
	return provider.Edit(ctx, db, providerID, func(doc map[string]any) error {
		p := provider.Parse(providerID, doc)
		switch found = found || p.Lists(name); {
		case !found:
			return fault.Say(fault.NotFound, lang.T("%s is not in the provider's domains", "%s нет среди доменов провайдера").F(name))
		case !p.Lists(name):
			return nil
		case !p.Leaves(name) && slices.ContainsFunc(p.Migrations, func(m provider.Migration) bool { return m.To == name }):
			return fault.Say(fault.Conflict, lang.T("devices are moving to %s; withdraw that migration first", "устройства переезжают на %s; сначала отмените переезд").F(name))
		}
		doc["domains"] = without(doc["domains"], name)
		return nil
	})
}

// Of is the query for a provider's claims.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return claims(db).Where("providerId", "==", providerID)
}

// Move gives a provider's claims to its new id.
func Move(ctx context.Context, b provider.Belongings, to string) error {
	return b.Drain(ctx, Of(b.DB, b.ProviderID), func(batch *store.Batch, page []*store.Snapshot) error {
		for _, snap := range page {
			claim := snap.Data()
			name, _ := claim["domain"].(string)
			claim["providerId"] = to
			batch.Merge(claims(b.DB).Doc(domain.Hash(to+"/"+name)), claim)
			batch.Delete(snap)
		}
		return nil
	})
}
