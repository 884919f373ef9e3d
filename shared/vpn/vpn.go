// Package vpn is the wing that sells subscriptions: their links and traffic, resellers, nodes and imports.
// It may use the app's wing. This package has the wing's steps for upkeep, and each folder one subject.
package vpn

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic/unwritten"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// Wing does what upkeep needs only where the wing is deployed.
type Wing struct {
	DB *firestore.Client
	// LinkCheck asks the targets of new migrations, and says where links are.
	LinkCheck linkcheck.Checker
}

// FailingTargets returns those of some domains to which no migration of a provider should start yet.
func (w Wing) FailingTargets(ctx context.Context, p *provider.Provider, names []string) (migration.Failures, error) {
	return desk.Desk{DB: w.DB, Sites: w.LinkCheck.Sites, Provider: p}.FailingTargets(ctx, w.LinkCheck, names)
}

// Follow adds to batch the news of a provider's tariffs for its nodes, and of some moves for its resellers.
func (w Wing) Follow(ctx context.Context, batch *store.Batch, p *provider.Provider, moves []migration.Route) error {
	for _, move := range moves {
		outbox.Add(w.DB, batch, outbox.Event{Type: outbox.DomainMoved, At: time.Now(), ProviderID: p.ID, Move: &outbox.Move{From: move.From, To: move.To}})
	}
	return subscription.FollowTariffs(ctx, w.DB, batch, p)
}

// pruneFor leaves most of a sweep's time to the providers, however many subscriptions have ended.
const pruneFor = 2 * time.Minute

// Sweep takes ended subscriptions out of the nodes' feeds.
func (w Wing) Sweep(ctx context.Context) error {
	return subscription.PruneFeeds(ctx, w.DB, time.Now().Add(pruneFor))
}

// CountOn counts a provider's running subscriptions on a domain. For one that has never sold, it needs none of the wing's indexes.
func CountOn(ctx context.Context, db *firestore.Client, providerID, name string) (int64, error) {
	f, _, err := feed.Load(ctx, db, providerID)
	if err != nil || f.Version == 0 {
		return 0, err
	}
	return desk.Desk{DB: db, Provider: &provider.Provider{ID: providerID}}.CountOn(ctx, name)
}

// HasSold reports whether a provider has had a subscription, whose link may be renewed or fetched at any time.
func HasSold(ctx context.Context, db *firestore.Client, providerID string) (bool, error) {
	f, _, err := feed.Load(ctx, db, providerID)
	if err != nil || f.Version == 0 {
		return false, err
	}
	return desk.Desk{DB: db, Provider: &provider.Provider{ID: providerID}}.HasAny(ctx)
}

// Move gives all that a provider has sold to its new id. Each caller is told to try again until all that it needs has moved.
func Move(ctx context.Context, b provider.Belongings, to string) error {
	if err := subscription.Move(ctx, b, to); err != nil {
		return err
	}
	if err := unwritten.Move(ctx, b, to); err != nil {
		return err
	}
	if err := b.Move(ctx, to, receipt.Of, desk.OwnSalesOf, outbox.OwnHookOf, desk.ExtensionsOf, oldlink.TokensOf, oldlink.PanelsOf, health.Of); err != nil {
		return err
	}
	return reseller.Move(ctx, b, to)
}

// Remove deletes all that a provider has sold, and its resellers.
func Remove(ctx context.Context, b provider.Belongings) error {
	if err := reseller.Remove(ctx, b); err != nil {
		return err
	}
	return b.Remove(ctx, subscription.Of, unwritten.Of, receipt.Of, desk.OwnSalesOf, outbox.OwnHookOf, desk.ExtensionsOf, oldlink.TokensOf, oldlink.PanelsOf, health.Of)
}
