package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
)

func (a *app) issueProviderToken(ctx context.Context, p *provider.Provider, _ []string) (*output, error) {
	text, err := token.Issue(ctx, a.db, token.Grant{Kind: token.Provider, Owner: p.ID, Role: token.RoleOwner}, false)
	return sayToken(map[string]string{"token": text}), err
}

func (a *app) issuePanelLink(ctx context.Context, p *provider.Provider, _ []string) (*output, error) {
	link, err := token.PanelLink(ctx, a.db, a.settings.PublicURL, p.ID)
	return say(map[string]string{"url": link}, "%s", link), err
}

func sayToken(result map[string]string) *output {
	return say(result, "%s\n\nThis token is shown once. Only its hash is stored.", result["token"])
}

func (a *app) revoke(ctx context.Context, owner, name string, kinds ...token.Kind) (*output, error) {
	n, err := token.Revoke(ctx, a.db, owner, name, kinds...)
	if err != nil {
		return nil, err
	}
	return sayRevoked(n, owner, kinds[0])
}

func sayRevoked(n int, owner string, kind token.Kind) (*output, error) {
	if n == 0 {
		return nil, fmt.Errorf("%s has no such %s token", owner, kind)
	}
	return say(map[string]int{"revoked": n}, "Revoked: %d.", n), nil
}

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
