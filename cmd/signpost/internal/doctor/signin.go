package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"strings"

	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// anonymousUser is a Firebase user that the doctor has made.
type anonymousUser struct {
	LocalID, IDToken string
	deleteURL        string
}

func (t *trial) signUp(ctx context.Context) error {
	addresses, err := t.Addresses(ctx)
	if err != nil {
		return err
	}
	t.user.deleteURL = strings.Replace(addresses.SignUpURL, "accounts:signUp", "accounts:delete", 1)
	return askAuth(ctx, addresses.SignUpURL, map[string]any{"returnSecureToken": true}, &t.user)
}

func (u anonymousUser) delete(ctx context.Context) error {
	if u.IDToken == "" {
		return nil
	}
	if err := askAuth(ctx, u.deleteURL, map[string]any{"idToken": u.IDToken}, new(any)); err != nil {
		return fmt.Errorf("delete the anonymous user %s: %w", u.LocalID, err)
	}
	return nil
}

func askAuth(ctx context.Context, url string, request map[string]any, into any) error {
	r, err := ask(ctx, httpcall.Request{Method: http.MethodPost, URL: url, Body: request})
	if err != nil {
		return err
	}
	if r.Code != http.StatusOK {
		var refusal struct{ Error struct{ Message string } }
		_ = json.Unmarshal(r.Body, &refusal)
		return fmt.Errorf("Firebase Auth answered %d %s", r.Code, refusal.Error.Message) //nolint:staticcheck // It begins with a name.
	}
	return json.Unmarshal(r.Body, into)
}

// signInToPanel follows a sign-in link as a browser does, to the provider's first page.
func (t *trial) signInToPanel(ctx context.Context) error {
	link, err := token.PanelLink(ctx, t.DB, t.Settings.PublicURL, t.ref.ID)
	if err != nil {
		return err
	}
	cookies, err := cookiejar.New(nil)
	if err != nil {
		return err
	}
	r, err := ask(ctx, httpcall.Request{URL: link, Client: &http.Client{Jar: cookies}})
	switch {
	case err != nil:
		return err
	case r.Code != http.StatusOK:
		return fmt.Errorf("it answered %d", r.Code)
	case !strings.Contains(string(r.Body), trialName):
		return errors.New("the link was taken, but its cookie was lost on the way")
	default:
		return nil
	}
}
