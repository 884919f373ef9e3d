package link

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
)

// offer is the part of a profile that all of a provider's subscribers share.
type offer struct {
	provider  *provider.Provider
	profile   profile.Profile
	plan      migration.Plan
	routingAt time.Time
}

// Bytes allows for the provider as it was typed, as it was read, and as a profile.
func (o *offer) Bytes() int { return 5 * store.Size(o.provider.Raw) }

func newOffer(ctx context.Context, db *firestore.Client, p *provider.Provider, routingAt time.Time) (o *offer, err error) {
	o = &offer{provider: p, profile: profile.Of(offering.Of(p).VPN()), routingAt: routingAt}
	if len(p.Migrations) > 0 {
		o.plan, err = migration.Current(ctx, db, p.ID)
	}
	return o, err
}

// offerOf spares a request every read but that of its own subscription.
func (l *Server) offerOf(ctx context.Context, providerID string) (*offer, error) {
	return l.offers.Get(ctx, providerID, func(ctx context.Context) (*offer, error) {
		p, snap, err := provider.Load(ctx, l.DB, providerID)
		if err != nil {
			return nil, err
		}
		return newOffer(ctx, l.DB, p, offering.Of(p).RoutingChangedAt(snap))
	})
}
