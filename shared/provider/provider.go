// Package provider reads the documents that describe providers, and keeps the
// index that finds one by the hash of a domain.
//
// It owns these collections:
//
//	providers/{id}   edited by people; Signpost writes status, and the migration of a domain that was typed over
//	domains/{hash}   one entry for each spelling of each domain that is held
package provider

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// Collection holds the provider documents.
const Collection = "providers"

// Unlimited is the MaxDevices of a provider without a limit.
const Unlimited = math.MaxInt64

// Provider is the readable part of a provider document.
type Provider struct {
	ID   string
	Name string
	// MaxDevices is 0 if it has never been readable, which admits nobody new and unseats nobody.
	MaxDevices int64
	// Domains are canonical. The provider holds only those that nobody listed first.
	Domains    []string
	Migrations []Migration
	// Values is the whole document clean, and Raw as it was typed. Neither has the status.
	Values schema.Values
	Raw    map[string]any
	// Problems are the mistakes that can be seen in the document alone, without the database.
	Problems []fault.Problem

	// AsTyped is Values without Load's mending: a slip shows in it as unreadable.
	AsTyped schema.Values

	// Status is what Signpost has last written about the document.
	Status schema.Values

	// mended is the document that Values were read from.
	mended map[string]any
	// possibleEnds are the moments that an ambiguous premiumUntil can mean.
	possibleEnds []time.Time
	// createdAt and updatedAt are the document's, if it came from Load.
	createdAt, updatedAt time.Time
}

// Migration is one entry of the migrations list.
type Migration struct {
	// Path names the entry in a problem.
	Path     string
	From, To string
	Percent  int64
	// Unchecked starts the entry even if its target serves no links.
	Unchecked bool
	// Broken marks an entry that has a problem of its own. A misspelt "percent"
	// must not move everybody.
	Broken bool
}

// Parse reads a document. It never fails: what it cannot read is in Problems.
func Parse(id string, raw map[string]any) *Provider {
	status, _ := raw["status"].(map[string]any)
	raw = withoutStatus(raw)
	values, problems := schema.Read(Fields, raw)
	p := &Provider{ID: id, Name: values.Text("name"), MaxDevices: Unlimited, Values: values, Raw: raw, Problems: problems, mended: raw, AsTyped: values, Status: status}
	p.Problems = slices.Concat(p.Problems, LostPorts("domains", schema.ValueAt(raw, "domains")), oversized(raw))
	if values.Unreadable("premiumUntil") {
		p.possibleEnds = schema.EndReadings(schema.ValueAt(raw, "premiumUntil"))
	}
	if values.Has("maxDevices") || values.Unreadable("maxDevices") {
		p.MaxDevices = values.Int("maxDevices")
	}
	for _, name := range values.Texts("domains") {
		if !p.Lists(name) {
			p.Domains = append(p.Domains, name)
		}
	}
	for i, entry := range values.Objects("migrations") {
		if !entry.Has("from") {
			continue
		}
		p.Migrations = append(p.Migrations, Migration{
			Path: fmt.Sprintf("migrations[%d]", i), From: entry.Text("from"), To: entry.Text("to"),
			Percent: entry.Over(schema.Defaults(MigrationFields)).Int("percent"), Unchecked: entry.Flag("unchecked"), Broken: entry.Flawed(),
		})
	}
	for _, section := range sections {
		p.Problems = append(p.Problems, section.Problems(p)...)
	}
	return p
}

// Lists reports whether a canonical domain is in the provider's domains.
func (p *Provider) Lists(name string) bool { return slices.Contains(p.Domains, name) }

// Leaves reports whether a migration entry, good or bad, starts at a domain.
func (p *Provider) Leaves(name string) bool {
	return slices.ContainsFunc(p.Migrations, func(m Migration) bool { return m.From == name })
}

// Uses reports whether the document lists a domain, or has a migration from it. A domain
// that the provider holds and does not use is served only while somebody is on it.
func (p *Provider) Uses(name string) bool { return p.Lists(name) || p.Leaves(name) }

// Ref returns the document of a provider whose id is known to be valid.
func Ref(db *firestore.Client, id string) *firestore.DocumentRef {
	return db.Collection(Collection).Doc(id)
}

// Load reads a provider, with the last good reading in place of any slip. If there
// is none, or its document is unconfirmed, the error is fault.NotFound and comes with the snapshot.
func Load(ctx context.Context, db *firestore.Client, id string) (*Provider, *store.Snapshot, error) {
	if !store.ValidID(id) {
		return nil, nil, fault.New(fault.Invalid, "%q cannot be a provider id", id)
	}
	snap, err := store.Get(ctx, Ref(db, id))
	if err != nil {
		return nil, nil, err
	}
	if !snap.Exists() {
		return nil, snap, fault.Say(fault.NotFound, lang.T("there is no provider %q", "провайдера %q нет").F(id))
	}
	p := Parse(id, snap.Data())
	p.createdAt, p.updatedAt = snap.CreateTime, snap.UpdateTime
	if !p.mayHaveSlipped() && !mayBeUnconfirmed(snap) {
		return p, snap, nil
	}
	last, lastSnap, err := reading.Load(ctx, db, id)
	if err != nil {
		return nil, nil, err
	}
	if !p.continues(last, lastSnap) {
		return nil, snap, fault.Say(fault.NotFound, unconfirmed.F(id))
	}
	return p.mend(last), snap, nil
}

// LoadOrAwait is Load, but asks the caller to try again while a deleted document is expected back.
func LoadOrAwait(ctx context.Context, db *firestore.Client, id string) (*Provider, error) {
	p, _, err := Load(ctx, db, id)
	return p, reading.Explain(ctx, db, id, err)
}

// Explain takes the error of any work for a provider. While the provider's document is
// expected back, it turns "not found" into "try again", since a script takes a 404 for done.
func Explain(ctx context.Context, db *firestore.Client, id string, err error) error {
	if !fault.Is(err, fault.NotFound) {
		return err
	}
	if _, _, unread := Load(ctx, db, id); !fault.Is(unread, fault.NotFound) {
		return cmp.Or(unread, err)
	}
	// A rename that has ended during the work has left no reading, which counts as awaited.
	last, _, unread := reading.Load(ctx, db, id)
	if unread != nil {
		return unread
	}
	if last.Awaited() {
		return reading.ErrAway
	}
	return err
}

// IDs returns the ids of all providers, in order.
func IDs(ctx context.Context, db *firestore.Client) ([]string, error) {
	return store.AllIDs(ctx, db.Collection(Collection).Query)
}

// All returns every provider as its document is now, in the order of their ids.
func All(ctx context.Context, db *firestore.Client) (all []*Provider, err error) {
	for snap, err := range store.All(ctx, db.Collection(Collection).Query) {
		if err != nil {
			return nil, err
		}
		all = append(all, Parse(snap.Ref.ID, snap.Data()))
	}
	return all, nil
}

// Premium reports whether the provider is known to have Premium at the given time.
func (p *Provider) Premium(now time.Time) bool {
	ended, _ := p.premiumEnded(now)
	return p.Values.Flag("isPremium") && !ended && !p.PremiumInDoubt(now)
}

// PremiumInDoubt reports whether Premium rests on a slip that has no good reading before it.
func (p *Provider) PremiumInDoubt(now time.Time) bool {
	ended, known := p.premiumEnded(now)
	if p.Values.Unreadable("isPremium") {
		return !ended
	}
	return p.Values.Flag("isPremium") && !known
}

// PremiumTerms returns a provider that has only its id, its Premium and its limit, and so is small enough to keep.
func (p *Provider) PremiumTerms() *Provider {
	values := maps.Clone(p.Values)
	maps.DeleteFunc(values, func(key string, _ any) bool { return key != "isPremium" && key != "premiumUntil" })
	return &Provider{ID: p.ID, MaxDevices: p.MaxDevices, Values: values, possibleEnds: p.possibleEnds}
}

// premiumEnded goes by a date with two readings, such as 01/02/2020, while they agree.
func (p *Provider) premiumEnded(now time.Time) (ended, known bool) {
	if readings := p.possibleEnds; len(readings) > 0 {
		if now.Before(readings[0]) {
			return false, true
		}
		if !now.Before(readings[len(readings)-1]) {
			return true, true
		}
	}
	if p.Values.Has("premiumUntil") {
		return !now.Before(p.Values.Time("premiumUntil")), true
	}
	return false, !p.Values.Unreadable("premiumUntil")
}
