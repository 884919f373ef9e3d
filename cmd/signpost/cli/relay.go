package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
)

func (a *app) relayCommand() *cobra.Command {
	var domains []string
	var url string
	config := a.connected("config PROVIDER", "Print the Caddyfile of a relay, with a new token in it", func(ctx context.Context, args []string) (*output, error) {
		return a.printCaddyfile(ctx, args[0], domains, cmp.Or(url, a.settings.PublicURL))
	})
	config.Flags().StringSliceVar(&domains, "domain", nil, "a domain that points to the relay; may be repeated")
	config.Flags().StringVar(&url, "url", "", "where Signpost is served (default: SIGNPOST_URL, or the project's Hosting site)")
	return group("relay", "Serve subscription links and redirects from a provider's own server",
		config,
		a.connected("list PROVIDER", "List a provider's relay tokens", func(ctx context.Context, args []string) (*output, error) {
			grants, err := token.List(ctx, a.db, token.Relay, args[0])
			return list(grants, "DOMAIN,CREATED (UTC)", func(g token.Grant) []any { return []any{g.Name, g.CreatedAt} }), err
		}),
		a.connected("revoke PROVIDER [DOMAIN]", "Revoke the tokens of one relay, or of all of a provider's", a.revokeRelays),
	)
}

func (a *app) printCaddyfile(ctx context.Context, providerID string, typed []string, url string) (*output, error) {
	if len(typed) == 0 {
		return nil, errors.New("say which domain points to the relay, with --domain")
	}
	upstream, err := relay.Upstream(url)
	if err != nil {
		return nil, fmt.Errorf("--url: %w", err)
	}
	p, err := a.loadProvider(ctx, providerID)
	if err != nil {
		return nil, err
	}
	domains := make([]string, len(typed))
	for i := range typed {
		if domains[i], err = claim.ReadDomain(typed[i]); err != nil {
			return nil, err
		}
		if !p.Uses(domains[i]) {
			_, _ = fmt.Fprintf(a.Stderr, "%s is not among the domains of %s. Add it there before you migrate to it.\n", domains[i], printable(providerID))
		}
	}
	access, err := node.Machines{DB: a.db, Provider: p, URL: upstream}.AddRelay(ctx, domains...)
	return say(access, "%s", strings.TrimSpace(access.Caddyfile)), err
}

func (a *app) revokeRelays(ctx context.Context, args []string) (_ *output, err error) {
	var name string
	if len(args) > 1 {
		if name, err = claim.ReadDomain(args[1]); err != nil {
			return nil, err
		}
	}
	return a.revoke(ctx, args[0], name, token.Relay)
}
