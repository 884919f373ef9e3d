package node

import (
	"context"
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
)

// maxRelayTokens bounds a provider's requests, since each token has a rate limit of its own.
const maxRelayTokens = 20

// RelayAccess is a relay's Caddyfile, and the new token that is in it.
type RelayAccess struct {
	Caddyfile string `json:"caddyfile"`
	Token     string `json:"token"`
}

// Relays returns the domains that have a relay token, sorted.
func (d Machines) Relays(ctx context.Context) ([]string, error) {
	grants, err := token.List(ctx, d.DB, token.Relay, d.Provider.ID)
	domains := []string{}
	for _, g := range grants {
		domains = append(domains, g.Name)
	}
	slices.Sort(domains)
	return slices.Compact(domains), err
}

// AddRelay returns the Caddyfile for canonical domains, of which the first names
// the relay. Earlier tokens stay, so that asking again does not cut a running relay off.
func (d Machines) AddRelay(ctx context.Context, domains ...string) (RelayAccess, error) {
	upstream, err := relay.Upstream(d.URL)
	if err != nil {
		return RelayAccess{}, err
	}
	text, err := d.issue(ctx, token.Relay, domains[0], func(*store.Batch, string) error {
		grants, err := token.List(ctx, d.DB, token.Relay, d.Provider.ID)
		if len(grants) >= maxRelayTokens {
			return fault.Say(fault.Conflict, lang.T("a provider may have %d relay tokens; revoke some", "у провайдера может быть %d токенов ретрансляторов; отзовите лишние").F(maxRelayTokens))
		}
		return err
	})
	if err != nil {
		return RelayAccess{}, err
	}
	file, err := relay.Caddyfile(domains, upstream, text)
	return RelayAccess{Caddyfile: file, Token: text}, err
}

// RevokeRelay ends the tokens of the relay on a canonical domain.
func (d Machines) RevokeRelay(ctx context.Context, name string) error {
	n, err := token.Revoke(ctx, d.DB, d.Provider.ID, name, token.Relay)
	if err == nil && n == 0 {
		return fault.Say(fault.NotFound, lang.T("there is no such relay", "такого ретранслятора нет"))
	}
	return err
}
