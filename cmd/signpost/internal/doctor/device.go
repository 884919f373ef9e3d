package doctor

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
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

const trialHWID = "signpost-doctor"

// register gives the trial its one device, and says how that has reached Signpost.
func (t *trial) register(ctx context.Context) (way string, err error) {
	err = t.registerOverHTTP(ctx)
	// Only a real app can pass App Check.
	if status, refused := errors.AsType[*client.StatusError](err); refused && strings.Contains(status.Message, "App Check") {
		return "in Firestore (App Check keeps the doctor from the device routes)", t.registerInFirestore(ctx)
	}
	return "over HTTP", err
}

// registerOverHTTP is an app with the Go client.
func (t *trial) registerOverHTTP(ctx context.Context) error {
	idToken := func(context.Context) (string, error) { return t.user.IDToken, nil }
	app, err := t.NewClient(ctx, client.Options{HWID: trialHWID, IDToken: idToken, Timeout: probeTimeout})
	if err != nil {
		return err
	}
	saved := "https://" + t.from + "/sub"
	registration, err := app.Register(ctx, saved, client.Device{Platform: "linux", FCMToken: push.TrialToken})
	if err != nil {
		return err
	}
	if !registration.IsPremium {
		return errors.New("it got no seat")
	}
	t.move = func() error {
		_, err := app.Sync(ctx, registration.DeviceID, saved, func(moved string) error {
			saved = moved
			return nil
		})
		if err == nil && saved != "https://"+t.to+"/sub" {
			return fmt.Errorf("after a sync it is at %s", saved)
		}
		return err
	}
	return nil
}

// registerInFirestore writes the device's document, as an app with a Firebase SDK does.
func (t *trial) registerInFirestore(ctx context.Context) error {
	uid, hash := t.user.LocalID, domain.Hash(t.from)
	ref := device.Ref(t.DB, uid+"_"+hash)
	_, err := ref.Create(ctx, map[string]any{
		"uid": uid, "hwid": trialHWID, "hwidHash": domain.Hash(trialHWID), "subscriptionDomainHash": hash,
		"platform": "linux", "fcmToken": push.TrialToken, "lastActive": firestore.ServerTimestamp,
	})
	if err != nil {
		return err
	}
	t.move = func() error {
		_, err := ref.Set(ctx, map[string]any{"subscriptionNeedsSync": false, "subscriptionDomainHash": domain.Hash(t.to)}, firestore.MergeAll)
		return err
	}
	return t.awaitDocument(ctx, ref, func(snap *store.Snapshot) error {
		if snap.Data()["seated"] != true {
			return errors.New("it got no seat")
		}
		return nil
	})
}
