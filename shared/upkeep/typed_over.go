package upkeep

import (
	"cmp"
	"context"
	"reflect"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Replacement is a domain that was typed over another.
type Replacement struct {
	From, To string
	// Occupied is set if anybody is on From. Otherwise it is only the target of a migration.
	Occupied bool
}

// FindReplacement reports whether an edit has replaced one domain in use by one other.
func FindReplacement(ctx context.Context, db *firestore.Client, before, after *provider.Provider) (Replacement, bool, error) {
	var found []Replacement
	for _, name := range slices.DeleteFunc(slices.Clone(before.Domains), after.Lists) {
		to := typedInPlaceOf(name, before, after)
		plan, err := migration.Current(ctx, db, after.ID)
		if err != nil {
			return Replacement{}, false, err
		}
		// An entry that waits, or leaves some users behind, gives way unless this very edit has written it.
		waits := slices.ContainsFunc(plan.Waiting, func(w migration.Wait) bool { return w.Route.From == name })
		givesWay := func(m provider.Migration) bool {
			return (waits || leavesSome(m)) && slices.Contains(before.Migrations, m)
		}
		settlesIt := func(m provider.Migration) bool { return m.From == name && !givesWay(m) }
		if to == "" || slices.ContainsFunc(after.Migrations, settlesIt) {
			continue
		}
		last, _, err := reading.LoadBrief(ctx, db, after.ID)
		if err != nil {
			return Replacement{}, false, err
		}
		occupied, err := isOccupied(ctx, db, after.ID, name, name == cmp.Or(last.Links.At, before.Domains[0]))
		if err != nil {
			return Replacement{}, false, err
		}
		isTarget := slices.ContainsFunc(after.Migrations, func(m provider.Migration) bool { return m.To == name })
		if occupied || isTarget {
			found = append(found, Replacement{From: name, To: to, Occupied: occupied})
		}
	}
	if len(found) != 1 {
		return Replacement{}, false, nil
	}
	return found[0], true, nil
}

// leavesSome reports whether an entry is a trial on a share of the users, or is paused by a slip.
func leavesSome(m provider.Migration) bool { return m.Broken || m.Percent < 100 }

// typedInPlaceOf returns the one domain that an edit has added, or else a spare that now stands in a removed one's place too.
func typedInPlaceOf(removed string, before, after *provider.Provider) string {
	added := slices.DeleteFunc(slices.Clone(after.Domains), before.Lists)
	was, is := before.Values.Texts("domains"), after.Values.Texts("domains")
	switch {
	case len(added) == 1:
		return added[0]
	case len(added) == 0 && len(is) == len(was):
		return is[slices.Index(was, removed)]
	default:
		return ""
	}
}

// isOccupied is false for a domain that the provider listed but never held.
func isOccupied(ctx context.Context, db *firestore.Client, providerID, name string, hadLinks bool) (bool, error) {
	entry, _, err := provider.Lookup(ctx, db, domain.Hash(name))
	if err != nil || entry.ProviderID != providerID {
		return false, err
	}
	u, err := usersOn(ctx, db, providerID, name)
	if err != nil || u.any() || !hadLinks {
		return u.any(), err
	}
	return vpn.HasSold(ctx, db, providerID) // Lapsed and imported customers have their links here too.
}

// migrateIfTypedOver writes the migration that a replaced domain stands for. It
// then returns store.ErrStale, so that the caller reads the document again.
func (r *Reconciler) migrateIfTypedOver(ctx context.Context, p *provider.Provider, snap *store.Snapshot, last reading.Record) error {
	before := provider.Parse(p.ID, map[string]any{"domains": schema.ValueAt(last.Mended, "domains"), "migrations": schema.ValueAt(last.Mended, "migrations")})
	replaced, found, err := FindReplacement(ctx, r.DB, before, p)
	if err != nil || !found {
		return err
	}
	typed := p.Raw["migrations"]
	if typed == nil {
		typed = p.Values.Plain()["migrations"] // The key may be misspelt, with the entries still running.
	}
	doc := map[string]any{"migrations": typed}
	migration.Replace(doc, replaced.From, replaced.To, replaced.Occupied)
	if reflect.DeepEqual(doc["migrations"], typed) || len(schema.AsList(doc["migrations"])) > provider.MaxDomains {
		return nil
	}
	batch := store.NewBatch(r.DB)
	batch.UpdateKeys(snap, doc)
	return cmp.Or(batch.Commit(ctx), store.ErrStale)
}
