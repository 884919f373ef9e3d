package upgrade

import (
	"context"
	"slices"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

// Up to format 3, a node's health lay in its token's document, and a retired node was a token of its own kind.
const retiredNode = "retiredNode"

func nodeTokens(db *firestore.Client) firestore.Query {
	return db.Collection("tokens").Where("kind", "in", []string{"node", retiredNode}).Select()
}

// moveNode makes a node's document from its token, and takes the health out of the token.
func (u Upgrader) moveNode(ctx context.Context, listed *store.Snapshot) error {
	return store.Transact(ctx, u.DB, func(batch *store.Batch) error {
		old, token, err := store.Load[health.Node](ctx, listed.Ref)
		if err != nil || !token.Exists() {
			return err
		}
		n, snap, err := store.Load[health.Node](ctx, health.Ref(u.DB, strings.TrimPrefix(token.Ref.ID, "retired-")))
		if err != nil {
			return err
		}
		fields := token.Data()
		old.Provider, _ = fields["owner"].(string)
		if snap.Exists() && old.HeardAt.Before(snap.CreateTime) {
			old.Health.Days = nil // The token is from a backup, and its traffic has been moved before.
		}
		switch {
		case fields["kind"] == retiredNode:
			old.Retired = true
			batch.Put(snap, old)
			batch.Delete(token)
		case !snap.Exists(), fields["heardAt"] != nil, n.Provider != old.Provider:
			batch.Put(snap, joinNodes(old, n))
			batch.Update(token, store.Fields{"heardAt": firestore.Delete, "health": firestore.Delete})
		}
		return nil
	})
}

// joinNodes adds what an earlier run has moved to what the token holds. The token's traffic has all come since that run.
func joinNodes(n, moved health.Node) health.Node {
	isMovedLater := moved.HeardAt.After(n.HeardAt)
	if isMovedLater {
		n.HeardAt = moved.HeardAt
	}
	if moved.Health.Vitals != nil && (isMovedLater || n.Health.Vitals == nil) {
		n.Health.Vitals, n.Health.ChangedAt = moved.Health.Vitals, moved.Health.ChangedAt
	}
	for _, day := range moved.Health.Days {
		at, found := slices.BinarySearchFunc(n.Health.Days, day.Date, func(d health.Day, date string) int { return strings.Compare(d.Date, date) })
		if !found {
			n.Health.Days = slices.Insert(n.Health.Days, at, health.Day{Date: day.Date})
		}
		sum := &n.Health.Days[at]
		sum.Upload, sum.Download, sum.MostActive = sum.Upload+day.Upload, sum.Download+day.Download, max(sum.MostActive, day.MostActive)
	}
	return n
}

// dropEndedNode deletes a node whose token an old instance has ended since the node was moved.
func (u Upgrader) dropEndedNode(ctx context.Context, listed *store.Snapshot) error {
	return store.Transact(ctx, u.DB, func(batch *store.Batch) error {
		n, snap, err := store.Load[health.Node](ctx, listed.Ref)
		if err != nil || n.Retired {
			return err
		}
		token, err := store.Get(ctx, u.DB.Collection("tokens").Doc(listed.Ref.ID))
		if err == nil && !token.Exists() {
			batch.Delete(snap)
		}
		return err
	})
}
