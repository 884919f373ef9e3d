package provider

import (
	"context"
	"math"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Entry is a document of the index: one spelling of a domain, and its holder.
// It says nothing of whether the domain is still listed, so an edit to the
// provider needs no trigger to take effect.
type Entry struct {
	ProviderID string `firestore:"providerId"`
	// Domain is canonical, and Spelling is the text whose hash is the document's id.
	Domain   string `firestore:"domain"`
	Spelling string `firestore:"spelling"`
	// Adopting is set until the devices that registered before the domain was
	// listed have been taken in. Cursor is the last of them that has.
	Adopting bool   `firestore:"adopting,omitempty"`
	Cursor   string `firestore:"cursor,omitempty"`
	// Predecessor is the deleted provider that the domain was taken over from.
	// Renamed says that the two are one provider.
	Predecessor string `firestore:"predecessor,omitempty"`
	Renamed     bool   `firestore:"renamed,omitempty"`
}

// Hash returns the id of the entry.
func (e Entry) Hash() string { return domain.Hash(e.Spelling) }

// Holdings are the index entries of one provider.
type Holdings []Entry

// Has reports whether a canonical domain is held.
func (h Holdings) Has(name string) bool {
	return slices.ContainsFunc(h, func(e Entry) bool { return e.Domain == name })
}

// Domains returns the canonical domains, sorted.
func (h Holdings) Domains() []string {
	names := make([]string, len(h))
	for i, e := range h {
		names[i] = e.Domain
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Hashes returns the hash of every spelling.
func (h Holdings) Hashes() []string {
	hashes := make([]string, len(h))
	for i, e := range h {
		hashes[i] = e.Hash()
	}
	return hashes
}

func index(db *firestore.Client) *firestore.CollectionRef { return db.Collection("domains") }

// Lookup reads the entry for a hash. Its ProviderID is empty if nobody holds it.
func Lookup(ctx context.Context, db *firestore.Client, hash string) (Entry, *store.Snapshot, error) {
	return store.Load[Entry](ctx, index(db).Doc(hash))
}

// Held returns the domains that a provider holds, listed or reserved.
func Held(ctx context.Context, db *firestore.Client, id string) (Holdings, error) {
	entries, _, err := store.List[Entry](ctx, index(db).Where("providerId", "==", id))
	return entries, err
}

// Claim adds to batch an entry for each listed domain that nobody holds. It
// returns what the provider will then hold, and a problem for each domain that
// another provider listed first.
func Claim(ctx context.Context, db *firestore.Client, batch *store.Batch, p *Provider) (Holdings, []fault.Problem, error) {
	held, err := Held(ctx, db, p.ID)
	if err != nil {
		return nil, nil, err
	}
	var problems []fault.Problem
	for _, name := range p.Domains {
		if held.Has(name) {
			continue
		}
		// All spellings are created together, so the canonical one speaks for the rest.
		entry, _, err := Lookup(ctx, db, domain.Hash(name))
		switch {
		case err != nil:
			return nil, nil, err
		case entry.ProviderID == p.ID:
			return nil, nil, store.ErrStale
		case entry.ProviderID != "":
			problems = append(problems, fault.At("domains", heldByAnother.F(name)))
			continue
		}
		for _, spelling := range hostname.Spellings(name) {
			entry := Entry{ProviderID: p.ID, Domain: name, Spelling: spelling, Adopting: true}
			batch.Create(index(db).Doc(entry.Hash()), entry)
			held = append(held, entry)
		}
	}
	return held, problems, nil
}

var heldByAnother = lang.T("%s belongs to another provider", "%s принадлежит другому провайдеру")

// Unclaim adds to batch the removal of a provider's entries for some domains.
func Unclaim(ctx context.Context, db *firestore.Client, batch *store.Batch, id string, names ...string) error {
	entries, snaps, err := store.List[Entry](ctx, index(db).Where("providerId", "==", id))
	for i, entry := range entries {
		if slices.Contains(names, entry.Domain) {
			batch.Delete(snaps[i])
		}
	}
	return err
}

// Holders returns the id of each provider that holds a domain, deleted or not.
func Holders(ctx context.Context, db *firestore.Client) ([]string, error) {
	return store.Distinct(ctx, index(db).Query, "providerId", firestore.Asc, math.MaxInt)
}

// WouldHold returns what a provider holds once its trigger has run, and writes nothing.
func WouldHold(ctx context.Context, db *firestore.Client, p *Provider) (held Holdings, err error) {
	err = store.Retry(ctx, func() (err error) {
		held, _, err = Claim(ctx, db, store.NewBatch(db), p)
		return err
	})
	return held, err
}
