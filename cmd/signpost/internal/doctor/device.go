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

// trialDevice is the one device of a trial.
type trialDevice interface {
	// way says how it reaches Signpost.
	way() string
	register(ctx context.Context) error
	// follow makes the move that it has been told of.
	follow(ctx context.Context, target string) error
}

func (t *trial) register(ctx context.Context) error {
	t.device = &httpDevice{trial: t}
	err := t.device.register(ctx)
	// Only a real app can pass App Check.
	if status, refused := errors.AsType[*client.StatusError](err); refused && strings.Contains(status.Message, "App Check") {
		t.device = &documentDevice{trial: t}
		return t.device.register(ctx)
	}
	return err
}

// httpDevice is an app with the Go client.
type httpDevice struct {
	trial  *trial
	client *client.Client
	id     string
}

func (*httpDevice) way() string { return "over HTTP" }

func (d *httpDevice) register(ctx context.Context) (err error) {
	idToken := func(context.Context) (string, error) { return d.trial.user.IDToken, nil }
	if d.client, err = d.trial.NewClient(ctx, client.Options{HWID: trialHWID, IDToken: idToken, Timeout: probeTimeout}); err != nil {
		return err
	}
	registration, err := d.client.Register(ctx, d.url(d.trial.from), client.Device{Platform: "linux", FCMToken: push.TrialToken})
	if err != nil {
		return err
	}
	if !registration.IsPremium {
		return errors.New("it got no seat")
	}
	d.id = registration.DeviceID
	return nil
}

func (*httpDevice) url(name string) string { return "https://" + name + "/sub" }

func (d *httpDevice) follow(ctx context.Context, target string) error {
	saved := d.url(d.trial.from)
	_, err := d.client.Sync(ctx, d.id, saved, func(moved string) error {
		saved = moved
		return nil
	})
	if err != nil {
		return err
	}
	if saved != d.url(target) {
		return fmt.Errorf("after a sync it is at %s", saved)
	}
	return nil
}

// documentDevice writes its document, as an app with a Firebase SDK does.
type documentDevice struct {
	trial *trial
	ref   *firestore.DocumentRef
}

func (*documentDevice) way() string {
	return "in Firestore (App Check keeps the doctor from the device routes)"
}

func (d *documentDevice) register(ctx context.Context) error {
	uid, hash := d.trial.user.LocalID, domain.Hash(d.trial.from)
	d.ref = device.Ref(d.trial.DB, uid+"_"+hash)
	_, err := d.ref.Create(ctx, map[string]any{
		"uid": uid, "hwid": trialHWID, "hwidHash": domain.Hash(trialHWID), "subscriptionDomainHash": hash,
		"platform": "linux", "fcmToken": push.TrialToken, "lastActive": firestore.ServerTimestamp,
	})
	if err != nil {
		return err
	}
	return d.trial.await(ctx, probeTimeout, func() error {
		snap, err := store.Get(ctx, d.ref)
		if err != nil {
			return err
		}
		if snap.Data()["seated"] != true {
			return errors.New("it got no seat")
		}
		return nil
	})
}

func (d *documentDevice) follow(ctx context.Context, target string) error {
	_, err := d.ref.Set(ctx, map[string]any{"subscriptionNeedsSync": false, "subscriptionDomainHash": domain.Hash(target)}, firestore.MergeAll)
	return err
}
