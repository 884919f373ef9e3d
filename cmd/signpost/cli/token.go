package cli

import (
	"context"
	"fmt"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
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
