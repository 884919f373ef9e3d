package health

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// retiredFor is how long a retired node is remembered, so that a link which still leads to it can be named.
const retiredFor = 90 * 24 * time.Hour

// Add adds to batch the node of a new token.
func Add(db *firestore.Client, batch *store.Batch, text string, n Node) {
	n.CreatedAt = time.Now()
	batch.Create(Ref(db, domain.Hash(text)), n)
}

// IssueToken makes a node's token. If a node has the name already, its token ends and it keeps its history.
func IssueToken(ctx context.Context, db *firestore.Client, providerID, name string) (string, error) {
	g := token.Grant{Kind: token.Node, Owner: providerID, Name: name}
	return token.IssueWith(ctx, db, g, name != "", func(batch *store.Batch, text string) error {
		n := Node{Provider: providerID, Name: name}
		if name != "" {
			earlier, snaps, err := store.List[Node](ctx, inService(db, providerID).Where("name", "==", name))
			if err != nil {
				return err
			}
			for i, snap := range snaps {
				n = earlier[i]
				n.HasNewToken = !n.HeardAt.IsZero()
				batch.Delete(snap)
			}
		}
		Add(db, batch, text, n)
		return nil
	})
}

// Retire revokes the tokens of a provider's nodes that have a label, or of all for none. It returns how many there were.
func Retire(ctx context.Context, db *firestore.Client, providerID, label string) (retired int, err error) {
	nodes, err := List(ctx, db, providerID)
	for _, n := range nodes {
		if label != "" && n.Label() != label {
			continue
		}
		if err := store.Transact(ctx, db, func(batch *store.Batch) error { return n.retire(ctx, db, batch) }); err != nil {
			return retired, err
		}
		retired++
	}
	if err != nil {
		return retired, err
	}
	withoutNode, err := token.Revoke(ctx, db, providerID, label, token.Node) // No token may outlive this, whoever made it.
	return retired + withoutNode, err
}

// retire keeps only the node's name and setup, and nothing of a node that was never heard.
func (n Node) retire(ctx context.Context, db *firestore.Client, batch *store.Batch) error {
	snap, err := store.Get(ctx, Ref(db, n.tokenHash))
	if err != nil {
		return err
	}
	if n.HeardAt.IsZero() {
		batch.Delete(snap)
	} else {
		batch.Put(snap, Node{
			Provider: n.Provider, Name: n.Label(), CreatedAt: n.CreatedAt, Health: Health{Vitals: &nodeapi.Vitals{Setup: new(n.setup())}},
			Retired: true, ExpireAt: time.Now().Add(retiredFor),
		})
	}
	batch.Remove(token.Ref(db, n.tokenHash))
	return nil
}
