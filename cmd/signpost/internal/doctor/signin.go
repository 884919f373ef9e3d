package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"strings"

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
	body, _ := json.Marshal(request)
	r, err := askWith(ctx, http.DefaultClient, http.MethodPost, url, string(body))
	if err != nil {
		return err
	}
	if r.status != http.StatusOK {
		var refusal struct{ Error struct{ Message string } }
		_ = json.Unmarshal([]byte(r.body), &refusal)
		return fmt.Errorf("Firebase Auth answered %d %s", r.status, refusal.Error.Message) //nolint:staticcheck // It begins with a name.
	}
	return json.Unmarshal([]byte(r.body), into)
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
	r, err := askWith(ctx, &http.Client{Jar: cookies}, http.MethodGet, link, "")
	switch {
	case err != nil:
		return err
	case r.status != http.StatusOK:
		return fmt.Errorf("it answered %d", r.status)
	case !strings.Contains(r.body, trialName):
		return errors.New("the link was taken, but its cookie was lost on the way")
	default:
		return nil
	}
}
