package desk

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// Operator may work at any provider's desk.
type Operator struct {
	DB    *firestore.Client
	Sites link.Sites
}

// OfProvider returns a provider's desk.
func (o Operator) OfProvider(ctx context.Context, providerID string) (Desk, error) {
	p, err := provider.LoadOrAwait(ctx, o.DB, providerID)
	return Desk{DB: o.DB, Sites: o.Sites, Provider: p, By: history.ByOperator}, err
}

// OfSubscription returns the desk of the provider that has a subscription.
func (o Operator) OfSubscription(ctx context.Context, uuid string) (Desk, error) {
	s, err := read(ctx, o.DB, uuid)
	if err != nil {
		return Desk{}, err
	}
	return o.OfProvider(ctx, s.ProviderID)
}

// Search returns every subscription that passes the provider API's
// filter, oldest first. With no providerID it looks at every provider that could have one.
func (o Operator) Search(ctx context.Context, providerID string, request map[string]any) (Items, error) {
	filter, err := ReadSearch(request)
	if err != nil {
		return nil, err
	}
	ids, err := o.providersToSearch(ctx, providerID, filter.Reseller)
	if err != nil {
		return nil, err
	}
	found := Items{}
	for _, id := range ids {
		d, err := o.OfProvider(ctx, id)
		if missing := fault.Is(err, fault.NotFound) || errors.Is(err, reading.ErrAway); missing && providerID == "" {
			d.Provider, err = provider.Parse(id, nil), nil // A reseller's sales outlast its provider's document.
		}
		if err != nil {
			return nil, err
		}
		items, err := d.FindAll(ctx, filter, math.MaxInt)
		if err != nil {
			return nil, err
		}
		found = append(found, items...)
	}
	slices.SortStableFunc(found, func(a, b Item) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return found, nil
}

func (o Operator) providersToSearch(ctx context.Context, providerID, resellerID string) ([]string, error) {
	if providerID != "" {
		return []string{providerID}, nil
	}
	if resellerID == "" || resellerID == NoReseller {
		return provider.IDs(ctx, o.DB)
	}
	r, err := reseller.Load(ctx, o.DB, resellerID)
	if err != nil {
		return nil, fmt.Errorf("%w; for a provider's subscriptions, use --provider", err)
	}
	return []string{r.ProviderID}, nil
}
