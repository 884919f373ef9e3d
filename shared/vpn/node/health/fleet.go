package health

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// retiredFor is how long a retired node is remembered, so that a link which still leads to it can be named.
const retiredFor = 90 * 24 * time.Hour

// Fleet is a provider's nodes by label, and what is remembered of those that it has retired.
type Fleet struct{ Nodes, retired []Node }

// FleetOf reads a provider's fleet.
func FleetOf(ctx context.Context, db *firestore.Client, providerID string) (f Fleet, err error) {
	all, err := byProvider(ctx, tokens(db).Where("owner", "==", providerID).Where("kind", "in", []token.Kind{token.Node, token.RetiredNode}))
	for _, n := range all[providerID] {
		if n.Kind == string(token.RetiredNode) {
			f.retired = append(f.retired, n)
		} else {
			f.Nodes = append(f.Nodes, n)
		}
	}
	return f, err
}

// Retire revokes the tokens of a provider's nodes that have a label, or of all for none. It returns how many there were.
func Retire(ctx context.Context, db *firestore.Client, providerID, label string) (retired int, err error) {
	nodes, err := List(ctx, db, providerID)
	for _, n := range nodes {
		if label != "" && n.Label() != label {
			continue
		}
		if err := n.remember(ctx, db); err != nil {
			return retired, err
		}
		if _, err := n.token.Delete(ctx); err != nil {
			return retired, err
		}
		retired++
	}
	return retired, err
}

// remember keeps a node's name and setup in a document that opens no door.
func (n Node) remember(ctx context.Context, db *firestore.Client) error {
	if n.HeardAt.IsZero() {
		return nil
	}
	setup := n.setup()
	_, err := tokens(db).Doc("retired-"+n.token.ID).Set(ctx, map[string]any{
		"kind": token.RetiredNode, "owner": n.Provider, "name": n.Label(),
		"health": Health{Vitals: &nodeapi.Vitals{Setup: &setup}}, "expireAt": time.Now().Add(retiredFor),
	})
	return err
}
