package traffic

import (
	"context"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic/unwritten"
)

const (
	// writtenAtOnce is the most subscriptions that one commit writes.
	writtenAtOnce = 200
	// mostChangesRead is the longest stretch of the feed that is read to learn which entries are outdated.
	mostChangesRead = 2000
	// These are values of an entry's Left, the traffic after which it is written to its subscription.
	unlimited        = -1
	flushNow         = 0
	flushOnFirstByte = 1
)

// tally is one commit's work on a provider's held traffic.
type tally struct {
	db         *firestore.Client
	batch      *store.Batch
	providerID string
	feed       feed.Feed
	feedSnap   *store.Snapshot
	unwritten  *unwritten.Traffic
	changed    bool
	// written are the subscriptions that the commit writes, and lastRead those of the latest read.
	written  []*subscription.Subscription
	lastRead map[string]*subscription.Subscription
}

// loadTally reads the feed before any subscription, so a change that it misses is in the feed next time.
func loadTally(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string) (t *tally, err error) {
	t = &tally{db: db, batch: batch, providerID: providerID}
	if t.unwritten, err = unwritten.Load(ctx, db, providerID); err != nil {
		return nil, err
	}
	if t.feed, t.feedSnap, err = feed.LoadOpen(ctx, db, providerID); err != nil {
		return nil, err
	}
	return t, t.followFeed(ctx)
}

// followFeed marks the entries whose subscription has changed, as by a renewal.
func (t *tally) followFeed(ctx context.Context) error {
	cursor, behind := t.unwritten.Cursor, t.feed.Version-t.unwritten.Cursor
	t.unwritten.Cursor = t.feed.Version
	if behind == 0 || len(t.unwritten.Entries) == 0 {
		return nil
	}
	t.changed = true
	restored := behind < 0
	if restored || behind > mostChangesRead {
		t.markOutdated(slices.Collect(maps.Keys(t.unwritten.Entries)))
		return nil
	}
	snaps, err := subscription.ChangedSince(t.db, t.providerID, cursor).Select().Documents(ctx).GetAll()
	t.markOutdated(store.IDs(snaps))
	return err
}

func (t *tally) markOutdated(ids []string) {
	for _, id := range ids {
		if e, found := t.unwritten.Entries[id]; found {
			e.Outdated = true
			t.unwritten.Entries[id] = e
		}
	}
}

// add holds a report's traffic. All of it is urgent if the node sends no vitals.
func (t *tally) add(ctx context.Context, r report, node string) error {
	var unknown []string
	for id := range r.usage {
		if e, found := t.unwritten.Entries[id]; !found || !e.IsCurrent(time.Now()) {
			unknown = append(unknown, id)
		}
	}
	for page := range slices.Chunk(unknown, writtenAtOnce) {
		if err := t.read(ctx, page); err != nil {
			return err
		}
	}
	for id, u := range r.usage {
		e, found := t.unwritten.Entries[id]
		if !found {
			continue
		}
		e.Upload, e.Download = entitlement.PlusBytes(e.Upload, u.Upload), entitlement.PlusBytes(e.Download, u.Download)
		e.Node, e.LastAt = node, time.Now()
		if r.vitals == nil {
			e.Left = flushNow
		}
		t.unwritten.Entries[id], t.changed = e, true
	}
	return nil
}

// read brings entries into line with their subscriptions. One that is gone loses its entry.
func (t *tally) read(ctx context.Context, ids []string) error {
	before := t.lastRead
	t.lastRead = map[string]*subscription.Subscription{}
	var unread []string
	for _, id := range ids {
		if s := before[id]; s != nil {
			t.lastRead[id] = s
		} else {
			unread = append(unread, id)
		}
	}
	found, err := subscription.BriefByID(ctx, t.db, unread)
	if err != nil {
		return err
	}
	for _, id := range unread {
		s := found[id]
		switch {
		case s == nil, s.Deleted:
			t.drop(id)
		case s.ProviderID != t.providerID:
			t.batch.Require(t.feedSnap) // It may have gone ahead in a rename that has only just begun.
			t.drop(id)
		default:
			t.lastRead[id] = s
			t.refresh(s)
		}
	}
	return nil
}

func (t *tally) drop(id string) {
	if _, found := t.unwritten.Entries[id]; found {
		delete(t.unwritten.Entries, id)
		t.changed = true
	}
}

func (t *tally) refresh(s *subscription.Subscription) {
	e, found := t.unwritten.Entries[s.UUID]
	// What was held before a renewal or a reset belongs to the allowance that has ended.
	if !found || e.Resets != s.Allowance() {
		e = unwritten.Entry{Since: time.Now(), Resets: s.Allowance(), Node: e.Node, LastAt: e.LastAt}
	}
	e.Left, e.ResetAt, e.Outdated = unlimited, s.NextReset(), false
	switch {
	case s.IsWaiting():
		e.Left = flushOnFirstByte // The first byte starts its term.
	case s.TrafficLimit() > 0 && !s.IsUsedUp():
		e.Left = s.TrafficLimit() - s.UsedBytes()
	}
	t.unwritten.Entries[s.UUID], t.changed = e, true
}

// urgent returns the entries that cannot wait: those that use their subscription up, and any past the limit on entries.
func (t *tally) urgent() (ids []string) {
	for id, e := range t.unwritten.Entries {
		if e.Left != unlimited && e.Bytes() >= e.Left {
			ids = append(ids, id)
		}
	}
	if excess := len(t.unwritten.Entries) - unwritten.MaxEntries; excess > 0 {
		ids = append(ids, t.dropEmpty(t.unwritten.Oldest()[:excess])...)
	}
	return ids
}

// due returns the entries that have waited long enough.
func (t *tally) due() (ids []string) {
	for id, e := range t.unwritten.Entries {
		if time.Since(e.Since) >= unwritten.For {
			ids = append(ids, id)
		}
	}
	return t.dropEmpty(ids)
}

// dropEmpty drops those of the entries that hold nothing, and returns the others.
func (t *tally) dropEmpty(ids []string) (others []string) {
	for _, id := range ids {
		if t.unwritten.Entries[id].Bytes() > 0 {
			others = append(others, id)
		} else {
			t.drop(id)
		}
	}
	return others
}

// earliest returns up to n entries whose traffic has waited longest.
func (t *tally) earliest(n int) []string {
	ids := slices.DeleteFunc(t.unwritten.Oldest(), func(id string) bool { return t.unwritten.Entries[id].Bytes() == 0 })
	return ids[:min(n, len(ids))]
}

// write moves held traffic to subscriptions, as many as fit in the commit. It reports whether any of needed is left.
func (t *tally) write(ctx context.Context, needed, optional []string) (more bool, err error) {
	ids := slices.Concat(needed, optional)
	ids = ids[:min(len(ids), writtenAtOnce)]
	if err := t.read(ctx, ids); err != nil {
		return false, err
	}
	for _, id := range ids {
		s, e := t.lastRead[id], t.unwritten.Entries[id]
		if e.Bytes() == 0 {
			continue
		}
		addUnwritten(s, e)
		t.written = append(t.written, s)
		t.drop(s.UUID)
		if len(t.unwritten.Entries) < unwritten.MaxEntries {
			t.refresh(s)
		}
	}
	return len(ids) < len(needed), subscription.Save(ctx, t.db, t.batch, t.written...)
}

// version is the feed's, with the changes of this commit.
func (t *tally) version() int64 {
	version := t.feed.Version
	for _, s := range t.written {
		version = max(version, s.Version)
	}
	return version
}

func (t *tally) save() {
	if !t.changed {
		return
	}
	if !t.unwritten.Stored() {
		t.batch.Require(t.feedSnap) // A rename would not know to take it along.
	}
	t.unwritten.Save(t.batch)
}
