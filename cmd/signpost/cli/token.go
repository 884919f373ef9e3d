package cli

import (
	"context"
	"fmt"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

func (a *app) issueProviderToken(ctx context.Context, providerID string, issue func() (string, error)) error {
	if _, _, err := provider.Load(ctx, a.db, providerID); err != nil {
		return err
	}
	text, err := issue()
	if err != nil {
		return err
	}
	return a.sayToken(map[string]string{"token": text})
}

func panelLink(ctx context.Context, db *firestore.Client, publicURL, providerID string) (string, error) {
	if _, _, err := provider.Load(ctx, db, providerID); err != nil {
		return "", err
	}
	return token.PanelLink(ctx, db, publicURL, providerID)
}

func (a *app) sayToken(result map[string]string) error {
	return a.say(result, "%s\n\nThis token is shown once. Only its hash is stored.", result["token"])
}

func (a *app) revoke(ctx context.Context, owner, name string, kinds ...token.Kind) error {
	n, err := token.Revoke(ctx, a.db, owner, name, kinds...)
	if err != nil {
		return err
	}
	return a.sayRevoked(n, owner, kinds[0])
}

func (a *app) sayRevoked(n int, owner string, kind token.Kind) error {
	if n == 0 {
		return fmt.Errorf("%s has no such %s token", owner, kind)
	}
	return a.say(map[string]int{"revoked": n}, "Revoked: %d.", n)
}
