// Package feed numbers the changes to a provider's subscriptions, for its nodes to follow.
//
// It owns this collection:
//
//	feeds/{providerId}   the last version given to any of a provider's subscriptions
package feed

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Feed is a document of feeds. Timestamps would not do as a cursor: a write can
// commit after another that has a later one, and be missed.
type Feed struct {
	Version int64 `firestore:"version"`
	// Closed is set while the subscriptions move to another id. Nodes must not take them to be gone.
	Closed bool `firestore:"closed,omitempty"`
	// FirstID is the id that a renamed provider began with. Traffic reports are
	// filed under it, so that one which is repeated across a rename counts once.
	FirstID string `firestore:"firstId,omitempty"`
	// MergedIDs are the FirstID of each provider that had sold something by the time this one was renamed into it.
	MergedIDs []string `firestore:"mergedIds,omitempty"`
	// Horizon is the version up to which the feed is no longer a whole record of
	// changes. A node that stopped before it must start afresh. Cuts counts its moves.
	Horizon int64 `firestore:"horizon,omitempty"`
	Cuts    int64 `firestore:"cuts,omitempty"`
	// TariffGroups lets an edit of a tariff reach nodes without a write to any subscription.
	// A tariff that has been removed stays here, so that its subscriptions keep their servers.
	TariffGroups nodeapi.TariffGroups `firestore:"tariffGroups,omitempty"`
	// Tariffs has the id of each tariff beside the default, with when it was removed, or else the zero time.
	Tariffs map[string]time.Time `firestore:"tariffs,omitempty"`
	// HasHadPrices outlives the provider's document, whose status goes with a deletion or a whole write.
	HasHadPrices bool `firestore:"hasHadPrices,omitempty"`
}

// TariffIDs returns the ids of the tariffs that the provider has or has had, sorted.
func (f Feed) TariffIDs() []string {
	ids := slices.AppendSeq(slices.Collect(maps.Keys(f.Tariffs)), maps.Keys(f.TariffGroups))
	slices.Sort(ids)
	return slices.Compact(ids)
}

// RetiredID returns the id that a removed tariff goes by once a new one has taken its own, such as plus-old.
func (f Feed) RetiredID(id string) string {
	for n, suffix := 2, "-old"; ; n, suffix = n+1, fmt.Sprint("-old", n) {
		retired := schema.Shorten(id, 24) + suffix
		if removedAt, isTaken := f.Tariffs[retired]; !isTaken || removedAt.Equal(f.Tariffs[id]) {
			return retired
		}
	}
}

// FiledUnder returns the ids under which a provider's traffic reports may be filed, the present one first.
func (f Feed) FiledUnder(providerID string) []string {
	return append([]string{cmp.Or(f.FirstID, providerID)}, f.MergedIDs...)
}

// Filed reads a record that must outlast renames, under each id of FiledUnder.
// If there is none, it returns the empty place under the present id.
func (f Feed) Filed(ctx context.Context, db *firestore.Client, providerID string, under func(id string) *firestore.DocumentRef) (*store.Snapshot, error) {
	var refs []*firestore.DocumentRef
	for _, id := range f.FiledUnder(providerID) {
		refs = append(refs, under(id))
	}
	snaps, err := db.GetAll(ctx, refs)
	if err != nil {
		return nil, err
	}
	return snaps[max(0, slices.IndexFunc(snaps, (*store.Snapshot).Exists))], nil
}

// CutAt notes that changes up to a version may be missing from the feed.
func (f *Feed) CutAt(version int64) {
	f.Horizon, f.Cuts = max(f.Horizon, version), f.Cuts+1
}

// A node that starts afresh pages through versions that are before the horizon.
// Its cursors then have a stamp above the version's bits, which says that it
// started after the latest cut. They still fit in a JSON number.
const (
	versionBits = 40
	stamps      = 4095
)

func (f Feed) stamp() int64 { return (1 + f.Cuts%stamps) << versionBits }

// CursorAt returns the cursor of a node that has read up to a version.
func (f Feed) CursorAt(version int64) int64 {
	if version < f.Horizon {
		return f.stamp() + version
	}
	return version
}

// VersionAt returns the version from which a cursor goes on, or 0 if its node must start afresh.
func (f Feed) VersionAt(cursor int64) int64 {
	version := cursor % (1 << versionBits)
	switch {
	case version > f.Version:
		return 0 // The database is from a backup.
	case version < f.Horizon && cursor != f.CursorAt(version):
		return 0
	default:
		return version
	}
}

// Load returns a provider's feed.
func Load(ctx context.Context, db *firestore.Client, providerID string) (Feed, *store.Snapshot, error) {
	return store.Load[Feed](ctx, db.Collection("feeds").Doc(providerID))
}

// LoadOpen is Load, but a closed feed is an error that asks the caller to try again.
func LoadOpen(ctx context.Context, db *firestore.Client, providerID string) (Feed, *store.Snapshot, error) {
	f, snap, err := Load(ctx, db, providerID)
	if err == nil && f.Closed {
		err = reading.ErrAway
	}
	return f, snap, err
}

// Close stops a provider's feed for a rename. The new one goes on from the later of the two, so that the nodes' cursors stay good.
func Close(ctx context.Context, b provider.Belongings, to string) error {
	return b.Commit(ctx, func(batch *store.Batch) error {
		old, oldSnap, err := Load(ctx, b.DB, b.ProviderID)
		if err != nil || old.Closed {
			return err
		}
		next, nextSnap, err := Load(ctx, b.DB, to)
		if err != nil {
			return err
		}
		old.Closed = true
		filedUnder, hasOwnSales := old.FiledUnder(b.ProviderID), next.Version > next.Horizon
		next.Version, next.Horizon, next.Cuts = max(next.Version, old.Version), max(next.Horizon, old.Horizon), max(next.Cuts, old.Cuts)
		if hasOwnSales {
			// The old id's nodes may have passed the versions of those, so every node starts afresh.
			next.Version++
			next.CutAt(next.Version)
			filedUnder = append(filedUnder, next.FiledUnder(to)...)
		}
		groups := nodeapi.TariffGroups{}
		maps.Copy(groups, old.TariffGroups)
		maps.Copy(groups, next.TariffGroups)
		next.TariffGroups = groups
		if len(old.Tariffs) > 0 {
			next.Tariffs = old.Tariffs
		}
		next.FirstID, next.MergedIDs = filedUnder[0], filedUnder[1:]
		batch.Put(oldSnap, old)
		batch.Put(nextSnap, next)
		return nil
	})
}

// Vacate adds to batch the feed that an id is left with once its provider has gone. It gives
// no version twice, and the id's next owner inherits no traffic report that is filed under FirstID.
func Vacate(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string) error {
	f, snap, err := Load(ctx, db, providerID)
	if err == nil && snap.Exists() {
		batch.Put(snap, Feed{Version: f.Version, Horizon: f.Version, Cuts: f.Cuts + 1, FirstID: rand.Text()})
	}
	return err
}
