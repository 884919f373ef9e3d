package upkeep

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// claimOrInherit is provider.Claim, and also takes over domains from deleted providers.
func claimOrInherit(ctx context.Context, db *firestore.Client, batch *store.Batch, p *provider.Provider) (provider.Holdings, []fault.Problem, error) {
	held, problems, err := provider.Claim(ctx, db, batch, p)
	if err != nil {
		return nil, nil, err
	}
	others, err := otherHolders(ctx, db, p, held)
	if err != nil {
		return nil, nil, err
	}
	var inherited provider.Holdings
	for _, id := range others {
		taken, err := inherit(ctx, db, batch, p, held, id)
		if err != nil {
			return nil, nil, err
		}
		inherited = append(inherited, taken...)
	}
	if len(inherited) == 0 {
		return held, problems, nil
	}
	// This batch is thrown away: it only asks which problems are left.
	rest := *p
	rest.Domains = slices.DeleteFunc(slices.Clone(p.Domains), inherited.Has)
	_, problems, err = provider.Claim(ctx, db, store.NewBatch(db), &rest)
	return append(held, inherited...), problems, err
}

// otherHolders returns the providers that hold a domain which p lists or leaves.
func otherHolders(ctx context.Context, db *firestore.Client, p *provider.Provider, held provider.Holdings) (ids []string, err error) {
	wanted := slices.Clone(p.Domains)
	for _, m := range p.Migrations {
		wanted = append(wanted, m.From)
	}
	for _, name := range slices.DeleteFunc(wanted, held.Has) {
		entry, _, err := provider.Lookup(ctx, db, domain.Hash(name))
		if err != nil {
			return nil, err
		}
		if entry.ProviderID != "" && entry.ProviderID != p.ID && !slices.Contains(ids, entry.ProviderID) {
			ids = append(ids, entry.ProviderID)
		}
	}
	return ids, nil
}

// inherit adds to batch the move of those domains to p that it may have from another provider, and returns their entries.
func inherit(ctx context.Context, db *firestore.Client, batch *store.Batch, p *provider.Provider, held provider.Holdings, from string) (provider.Holdings, error) {
	_, snap, err := provider.Load(ctx, db, from)
	if !fault.Is(err, fault.NotFound) {
		return nil, err
	}
	last, lastSnap, err := reading.Load(ctx, db, from)
	if err != nil {
		return nil, err
	}
	theirs, err := provider.Held(ctx, db, from)
	if err != nil {
		return nil, err
	}
	s := succession{heir: p, own: held, deleted: provider.Parse(from, last.Mended)}
	if last.Awaited() {
		if s.kept, err = domainsInUse(ctx, db, s.deleted, theirs); err != nil {
			return nil, err
		}
	}
	renamed := s.isCopy()
	if renamed {
		last.RenamedTo = p.ID
		if last.MissingSince.IsZero() {
			last.MissingSince = time.Now()
		}
	} else {
		theirs = s.domainsToTake(theirs)
		// If its document comes back, no link of its own may point at these.
		last.Held = slices.DeleteFunc(last.Held, theirs.Has)
	}
	if len(theirs) == 0 {
		return nil, nil
	}
	if lastSnap.Exists() {
		batch.Put(lastSnap, last)
	}
	batch.Require(snap)
	return handOver(ctx, db, batch, theirs, p.ID, renamed)
}

// succession decides what a provider may have of a deleted one.
type succession struct {
	heir, deleted *provider.Provider
	// own is what the heir holds already.
	own provider.Holdings
	// kept are the domains that wait for the deleted document, while that is expected back.
	kept []string
}

// isCopy reports whether the heir is the deleted provider under a new id. It then
// gets its customers and its tokens too, so any doubt means no.
func (s succession) isCopy() bool {
	servers := func(p *provider.Provider) []profile.Entry { return profile.Entries(offering.Of(p).VPN()) }
	anonymous := s.deleted.Name == "" && len(servers(s.deleted)) == 0
	if anonymous || len(s.own) > 0 || len(s.deleted.Domains) == 0 {
		return false
	}
	return s.heir.Name == s.deleted.Name && slices.Equal(s.heir.Domains, s.deleted.Domains) && slices.Equal(servers(s.heir), servers(s.deleted))
}

// takesItsPlace tells a successor from a rival that happens to list one of the same domains.
func (s succession) takesItsPlace() bool {
	// A domain that is being left need not be listed again, but then its entry must be there.
	listsOne := slices.ContainsFunc(s.deleted.Domains, s.heir.Lists)
	dropsOne := slices.ContainsFunc(s.deleted.Domains, func(name string) bool { return !s.heir.Uses(name) })
	if !listsOne || dropsOne {
		return false
	}
	established := slices.ContainsFunc(s.own, func(e provider.Entry) bool { return !e.Adopting })
	return !established || s.heir.Name == s.deleted.Name
}

// domainsToTake gives a successor every domain, so that no device is left behind. A rival gets only
// the domains that it lists. For a domain that was in use, it waits until the deleted document is no longer awaited.
func (s succession) domainsToTake(theirs provider.Holdings) provider.Holdings {
	if s.takesItsPlace() {
		return theirs
	}
	var listed, left provider.Holdings
	for _, entry := range theirs {
		switch {
		case slices.Contains(s.kept, entry.Domain):
		case s.heir.Lists(entry.Domain):
			listed = append(listed, entry)
		case s.heir.Leaves(entry.Domain):
			left = append(left, entry)
		}
	}
	// A provider can type any from without proof, so that counts only beside a listed domain.
	if len(listed) == 0 {
		return nil
	}
	return append(listed, left...)
}

// handOver adds to batch the move of one provider's entries to another. Their
// devices follow with their seats, as the entries are adopted.
func handOver(ctx context.Context, db *firestore.Client, batch *store.Batch, entries provider.Holdings, to string, renamed bool) (moved provider.Holdings, err error) {
	for _, entry := range entries {
		stored, snap, err := provider.Lookup(ctx, db, entry.Hash())
		if err != nil {
			return nil, err
		}
		if stored.ProviderID != entry.ProviderID {
			return nil, store.ErrStale
		}
		next := provider.Entry{ProviderID: to, Domain: entry.Domain, Spelling: entry.Spelling, Adopting: true, Predecessor: entry.ProviderID, Renamed: renamed}
		batch.Put(snap, next)
		moved = append(moved, next)
	}
	if len(entries) == 0 {
		return nil, nil
	}
	device.BeginHandover(db, batch, entries[0].ProviderID, to)
	return moved, nil
}

// domainsInUse returns the domains that a provider's document uses, or that somebody is on.
func domainsInUse(ctx context.Context, db *firestore.Client, p *provider.Provider, held provider.Holdings) (names []string, err error) {
	for _, name := range held.Domains() {
		if !p.Uses(name) {
			u, err := usersOn(ctx, db, p.ID, name)
			if err != nil {
				return nil, err
			}
			if !u.any() {
				continue
			}
		}
		names = append(names, name)
	}
	return names, nil
}
