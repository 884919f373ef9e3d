package doctor

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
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
