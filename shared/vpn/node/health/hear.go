package health

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/maypok86/otter/v2"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Record adds a report to batch, and returns the node's label. vitals may be nil.
func Record(ctx context.Context, db *firestore.Client, batch *store.Batch, tokenHash string, vitals *nodeapi.Vitals, total nodeapi.Usage, now time.Time) (string, error) {
	n, snap, err := store.Load[Node](ctx, Ref(db, tokenHash))
	if err == nil && snap.Exists() && !n.Retired { // Otherwise its token was ended a moment ago.
		batch.Update(snap, store.Fields{"heardAt": now, "hasNewToken": firestore.Delete, "health": n.Health.after(vitals, total, now)})
	}
	return n.Label(), err
}

// Polls notes the polls of nodes that may not be reporting, so that they do not look silent.
// It remembers when each was heard, which spares most polls both a read and a write.
type Polls struct {
	db      *firestore.Client
	heardAt *otter.Cache[string, time.Time]
}

// NewPolls returns an empty Polls.
func NewPolls(db *firestore.Client) Polls {
	return Polls{db, otter.Must(&otter.Options[string, time.Time]{MaximumSize: 10_000})}
}

// Note records a poll, unless the node has been heard within nodeapi.HeardFor.
func (p Polls) Note(ctx context.Context, tokenHash string, now time.Time) error {
	if at, _ := p.heardAt.GetIfPresent(tokenHash); now.Sub(at) < nodeapi.HeardFor {
		return nil
	}
	return p.NoteAfresh(ctx, tokenHash, now)
}

// NoteAfresh is Note that goes by the node's document, and not by what it remembers.
func (p Polls) NoteAfresh(ctx context.Context, tokenHash string, now time.Time) error {
	n, err := store.Change(ctx, p.db, Ref(p.db, tokenHash), func(batch *store.Batch, n *Node, snap *store.Snapshot) error {
		if snap.Exists() && !n.Retired && (n.HasNewToken || now.Sub(n.HeardAt) >= nodeapi.HeardFor) {
			n.HeardAt = now
			batch.Update(snap, store.Fields{"heardAt": now, "hasNewToken": firestore.Delete})
		}
		return nil
	})
	if err == nil {
		p.heardAt.Set(tokenHash, n.HeardAt)
	}
	return err
}
