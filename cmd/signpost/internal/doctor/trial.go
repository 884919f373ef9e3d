package doctor

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"regexp"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const (
	trialName = "Left by signpost doctor; safe to delete"
	// longestTrial is the age at which a trial provider is taken to be left over by a killed doctor.
	longestTrial = time.Hour
)

// trial is a provider of the doctor's own, which lives through a small migration.
type trial struct {
	*Doctor
	ref      *firestore.DocumentRef
	from, to string

	user anonymousUser
	// move has the registered device follow the migration that it has been told of.
	move func() error
}

var trialID = regexp.MustCompile(`^doctor-[a-z2-7]{26}$`)

// trialDomains can be nobody's real ones.
func trialDomains(id string) (from, to string) {
	return "old." + id + ".invalid", "new." + id + ".invalid"
}

// runTrial makes each check only if those that it builds on have passed.
func (d *Doctor) runTrial(ctx context.Context) {
	id := "doctor-" + strings.ToLower(rand.Text())
	t := &trial{Doctor: d, ref: provider.Ref(d.DB, id)}
	t.from, t.to = trialDomains(id)
	defer func() {
		// Even after Ctrl-C.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Minute)
		defer cancel()
		d.Check("The doctor has left nothing behind", t.cleanUp(ctx), "Run `signpost provider delete "+id+"`.")
	}()

	if !d.Check("Triggers run", t.createProvider(ctx), "Read the log of provider-written. "+d.redeploy()) {
		return
	}
	if d.Settings.Has(serve.VPNPart) {
		d.Check("The panel signs in", t.signInToPanel(ctx), "Read the log of panel. A proxy in front must pass the cookie __session both ways.")
	}
	if !d.Check("An app signs in anonymously", t.signUp(ctx), d.redeploy()+" Check that the API key that `signpost urls` prints has no restriction which keeps this machine out.") {
		return
	}
	way, err := t.register(ctx)
	if !d.Check("A device registers "+way, err, "Read the logs of device-register and device-written.") {
		return
	}
	if !d.Check("A migration flags the device", t.migrate(ctx), "Read the logs of provider-written and delivery-written.") {
		return
	}
	d.Check("FCM validates its push", t.awaitPush(ctx), "Read the log of push-written. "+d.redeploy())
	d.Check("The device moves, and is counted", t.follow(ctx), "Read the logs of device-sync, device-ack and device-written.")
}

// awaitDocument reads a document again and again, until it passes a check.
func (t *trial) awaitDocument(ctx context.Context, ref *firestore.DocumentRef, check func(*store.Snapshot) error) error {
	return t.await(ctx, probeTimeout, func() error {
		snap, err := store.Get(ctx, ref)
		if err != nil {
			return err
		}
		return check(snap)
	})
}

func (t *trial) createProvider(ctx context.Context) error {
	if _, err := t.ref.Create(ctx, map[string]any{"name": trialName, "isPremium": true, "domains": []string{t.from, t.to}}); err != nil {
		return err
	}
	return t.awaitDocument(ctx, t.ref, func(snap *store.Snapshot) error {
		if snap.Data()["status"] != nil {
			return nil
		}
		// A trigger that is still starting misses events, so each look makes another.
		if _, err := t.ref.Set(ctx, map[string]any{"premiumUntil": time.Now().AddDate(0, 0, 1)}, firestore.MergeAll); err != nil {
			return err
		}
		return errors.New("a new provider got no status")
	})
}

// migrate makes the edit that a provider makes in the console.
func (t *trial) migrate(ctx context.Context) error {
	entries := []map[string]string{{"from": t.from, "to": t.to}}
	if _, err := t.ref.Update(ctx, []firestore.Update{{Path: "migrations", Value: entries}}); err != nil {
		return err
	}
	return t.awaitProgress(ctx, "the device was not flagged", func(s migration.Status) bool { return s.Flagged == 1 })
}

func (t *trial) awaitPush(ctx context.Context) error {
	return t.awaitProgress(ctx, "FCM has not taken the push", func(s migration.Status) bool { return s.Pushed == 1 })
}

func (t *trial) follow(ctx context.Context) error {
	if err := t.move(); err != nil {
		return err
	}
	return t.awaitProgress(ctx, "the move was not counted", func(s migration.Status) bool { return s.Moved == 1 })
}

// awaitProgress watches status.migration, as the provider would.
func (t *trial) awaitProgress(ctx context.Context, complaint string, reached func(migration.Status) bool) error {
	return t.awaitDocument(ctx, t.ref, func(snap *store.Snapshot) error {
		s := migration.StatusOf(snap)
		if reached(s) {
			return nil
		}
		return fmt.Errorf("%s: %d flagged, %d pushed, %d failed, %d moved", complaint, s.Flagged, s.Pushed, s.Failed, s.Moved)
	})
}

func (t *trial) cleanUp(ctx context.Context) error {
	abandoned, err := t.abandonedTrials(ctx)
	errs := []error{err, t.user.delete(ctx)}
	for _, id := range append(abandoned, t.ref.ID) {
		errs = append(errs, t.removeProvider(ctx, id))
	}
	return errors.Join(errs...)
}

// abandonedTrials returns the providers of doctors that were killed, before or while they cleaned up.
func (t *trial) abandonedTrials(ctx context.Context) ([]string, error) {
	ids, err := reading.Deleted(ctx, t.DB)
	if err != nil {
		return nil, err
	}
	for snap, err := range store.All(ctx, t.DB.Collection(provider.Collection).Where("name", "==", trialName)) {
		if err != nil {
			return nil, err
		}
		if time.Since(snap.CreateTime) > longestTrial {
			ids = append(ids, snap.Ref.ID)
		}
	}
	return slices.DeleteFunc(ids, func(id string) bool { return !trialID.MatchString(id) }), nil
}

// removeProvider deletes the devices too, which outlive a real provider.
func (t *trial) removeProvider(ctx context.Context, id string) error {
	from, to := trialDomains(id)
	devices, err := device.On(t.DB, domain.Hash(from), domain.Hash(to)).Documents(ctx).GetAll()
	if err != nil {
		return err
	}
	for _, snap := range devices {
		if _, err := snap.Ref.Delete(ctx); err != nil {
			return err
		}
	}
	return t.Settings.Reconciler(t.DB, device.NewRegistry(t.DB)).Delete(ctx, id)
}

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
