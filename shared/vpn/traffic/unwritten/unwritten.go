// Package unwritten keeps the traffic that nodes have reported and that has yet to be
// written to its subscriptions. One write then serves a whole report.
//
// It owns this collection:
//
//	heldTraffic/{providerId}~{n}   a provider's entries, packed, in as many parts as they need
package unwritten

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/google/uuid"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Collection holds the parts.
const Collection = "heldTraffic"

const (
	// For is how long an entry waits. With five minutes between the runs that
	// look for it and one between reports, what users see lags by under an hour.
	For = 52 * time.Minute
	// MaxEntries keeps all parts, old and new, within one commit.
	MaxEntries = 60_000
	// entriesPerPart keeps a part under a document's size, however large its numbers.
	entriesPerPart = 12_000
)

// Entry is one subscription's held traffic.
type Entry struct {
	Upload, Download int64
	// Since is when the subscription last had all of its traffic.
	Since time.Time
	// Left, Resets and ResetAt are from the subscription, as it was last read. Outdated is
	// set if it may have changed since.
	Left, Resets int64
	ResetAt      time.Time
	Outdated     bool
	// Node was the last to report traffic, at LastAt. Format 2 kept neither.
	Node   string
	LastAt time.Time
}

// IsCurrent reports whether traffic may be added to the entry without a look at its subscription.
func (e Entry) IsCurrent(now time.Time) bool {
	return !e.Outdated && (e.ResetAt.IsZero() || now.Before(e.ResetAt))
}

// Bytes is the traffic up and down.
func (e Entry) Bytes() int64 { return e.Upload + e.Download }

// Traffic is all that is held for one provider.
type Traffic struct {
	// Entries are by the subscription's UUID.
	Entries map[string]Entry
	// Cursor is the version of the provider's feed up to which entries have been marked as outdated.
	Cursor int64

	db         *firestore.Client
	providerID string
	stored     map[string]*store.Snapshot
}

type part struct {
	ProviderID string    `firestore:"providerId"`
	Cursor     int64     `firestore:"cursor"`
	WrittenAt  time.Time `firestore:"writtenAt"`
	// DueAt is when the oldest entry of all parts has waited long enough.
	DueAt   time.Time `firestore:"dueAt,omitempty"`
	Entries []byte    `firestore:"entries"`
	// Sources has each entry's last report, with a place among Nodes for its node.
	Sources []byte   `firestore:"sources"`
	Nodes   []string `firestore:"nodes"`
}

// Load reads a provider's held traffic.
func Load(ctx context.Context, db *firestore.Client, providerID string) (*Traffic, error) {
	return load(ctx, db, providerID, func(uuid.UUID) bool { return true })
}

// LoadOne returns one subscription's entry, which is zero if nothing is held.
func LoadOne(ctx context.Context, db *firestore.Client, providerID, id string) (Entry, error) {
	wanted, _ := uuid.Parse(id) // No entry has any other kind of id.
	t, err := load(ctx, db, providerID, func(key uuid.UUID) bool { return key == wanted })
	if err != nil {
		return Entry{}, err
	}
	return t.Entries[id], nil
}

func load(ctx context.Context, db *firestore.Client, providerID string, keep func(uuid.UUID) bool) (*Traffic, error) {
	parts, snaps, err := store.List[part](ctx, db.Collection(Collection).Where("providerId", "==", providerID))
	if err != nil {
		return nil, err
	}
	t := &Traffic{Entries: map[string]Entry{}, db: db, providerID: providerID, stored: map[string]*store.Snapshot{}}
	for i, p := range parts {
		t.Cursor, t.stored[snaps[i].Ref.ID] = p.Cursor, snaps[i]
		if err := p.unpack(keep, t.Entries); err != nil {
			return nil, fmt.Errorf("decode %s/%s: %w", Collection, snaps[i].Ref.ID, err)
		}
	}
	return t, nil
}

// Stored reports whether Save has ever been committed for the provider.
func (t *Traffic) Stored() bool { return len(t.stored) > 0 }

// Oldest returns the subscriptions' UUIDs, in the order of how long their traffic has waited.
func (t *Traffic) Oldest() []string {
	return slices.SortedFunc(maps.Keys(t.Entries), func(a, b string) int { return t.Entries[a].Since.Compare(t.Entries[b].Since) })
}

// Save adds the traffic to batch, on the condition that it is as it was read.
// The first part is written even if it is empty, so any two savers conflict.
func (t *Traffic) Save(batch *store.Batch) {
	p := part{ProviderID: t.providerID, Cursor: t.Cursor, WrittenAt: time.Now().Truncate(time.Second)}
	for _, e := range t.Entries {
		if due := e.Since.Add(For); p.DueAt.IsZero() || due.Before(p.DueAt) {
			p.DueAt = due
		}
	}
	ids, unused := slices.Collect(maps.Keys(t.Entries)), maps.Clone(t.stored)
	for n := 0; n == 0 || len(ids) > 0; n++ {
		size := min(len(ids), entriesPerPart)
		p.pack(ids[:size], t.Entries)
		ids = ids[size:]
		id := fmt.Sprint(t.providerID, "~", n)
		if snap := t.stored[id]; snap != nil {
			batch.Put(snap, p)
		} else {
			batch.Create(t.db.Collection(Collection).Doc(id), p)
		}
		delete(unused, id)
	}
	for _, snap := range unused {
		batch.Delete(snap)
	}
}

// MoveTo adds to batch the move of all entries to another provider.
func (t *Traffic) MoveTo(batch *store.Batch, next *Traffic) {
	if !t.Stored() {
		return
	}
	for id, e := range t.Entries {
		there, found := next.Entries[id]
		if found && there.Resets != e.Resets {
			continue // The other provider read the subscription later, after a renewal.
		}
		e.Upload, e.Download, e.Outdated = e.Upload+there.Upload, e.Download+there.Download, true
		next.Entries[id] = e
	}
	next.Save(batch)
	for _, snap := range t.stored {
		batch.Delete(snap)
	}
}

// Due returns the providers that have an entry which has waited long enough.
func Due(ctx context.Context, db *firestore.Client) ([]string, error) {
	parts, _, err := store.List[part](ctx, db.Collection(Collection).Where("dueAt", "<=", time.Now()).Select("providerId"))
	var ids []string
	for _, p := range parts {
		ids = append(ids, p.ProviderID)
	}
	slices.Sort(ids)
	return slices.Compact(ids), err
}

// Of is the query for the parts of a provider's traffic.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection(Collection).Where("providerId", "==", providerID)
}

// Move gives a provider's traffic to its new id.
func Move(ctx context.Context, b provider.Belongings, to string) error {
	return b.Commit(ctx, func(batch *store.Batch) error {
		old, err := Load(ctx, b.DB, b.ProviderID)
		if err != nil {
			return err
		}
		next, err := Load(ctx, b.DB, to)
		if err != nil {
			return err
		}
		old.MoveTo(batch, next)
		return nil
	})
}
