// Package node is a provider's work on its own machines: the links that apps
// get, the nodes that open their tunnels, and its relays.
package node

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// Machines reaches one provider's machines, and no others.
type Machines struct {
	DB       *firestore.Client
	Provider *provider.Provider
	// URL is where nodes and relays reach Signpost.
	URL string
}

// issue makes a token unless also returns an error. No other token is added between that check and the commit.
func (d Machines) issue(ctx context.Context, kind token.Kind, name string, also func(batch *store.Batch, text string) error) (string, error) {
	return token.IssueWith(ctx, d.DB, token.Grant{Kind: kind, Owner: d.Provider.ID, Name: name}, false, func(batch *store.Batch, text string) error {
		if err := quota.Hold(ctx, d.DB, batch, d.Provider.ID); err != nil {
			return err
		}
		return also(batch, text)
	})
}
