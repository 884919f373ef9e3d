package health

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// Fleet is a provider's nodes by label, and what is remembered of those that it has retired.
type Fleet struct{ Nodes, retired []Node }

// Of is the query for a provider's nodes, the retired ones too.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return collection(db).Where("providerId", "==", providerID)
}

func inService(db *firestore.Client, providerID string) firestore.Query {
	return Of(db, providerID).Where("retired", "==", false)
}

// FleetOf reads a provider's fleet.
func FleetOf(ctx context.Context, db *firestore.Client, providerID string) (f Fleet, err error) {
	all, err := byProvider(ctx, Of(db, providerID))
	for _, n := range all[providerID] {
		if n.Retired {
			f.retired = append(f.retired, n)
		} else {
			f.Nodes = append(f.Nodes, n)
		}
	}
	return f, err
}

// List returns a provider's nodes by label, each with its state.
func List(ctx context.Context, db *firestore.Client, providerID string) ([]Node, error) {
	all, err := byProvider(ctx, inService(db, providerID))
	return all[providerID], err
}

// HeardSince is List for every provider, with only the nodes that have been heard since a time.
// Their states are the same as in List, since a node that is long silent has no say in another's state.
func HeardSince(ctx context.Context, db *firestore.Client, since time.Time) (map[string][]Node, error) {
	return byProvider(ctx, collection(db).Where("heardAt", ">", since)) // A retired node has no heardAt.
}

func byProvider(ctx context.Context, q firestore.Query) (map[string][]Node, error) {
	all := map[string][]Node{}
	for n, err := range store.Decoded[Node](store.Each(ctx, q)) {
		if err != nil {
			return nil, err
		}
		all[n.Provider] = append(all[n.Provider], n)
	}
	for _, nodes := range all {
		slices.SortFunc(nodes, func(a, b Node) int { return cmp.Compare(a.Label(), b.Label()) })
		judge(nodes, time.Now())
	}
	return all, nil
}
