package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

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
