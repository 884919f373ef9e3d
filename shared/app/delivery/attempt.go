package delivery

import (
	"context"
	"crypto/rand"
	"log/slog"
	"maps"
	mathrand "math/rand/v2"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

const (
	// A page is leased for longer than sending it may take, so only a crash repeats it.
	sendTimeout = 20 * time.Second
	lease       = 30 * time.Second
	// staleAfter is the age at which a page's devices are read again before it is sent.
	staleAfter = 30 * time.Second
	// Pauses double from firstPause, which is the least that FCM asks for.
	firstPause   = 10 * time.Second
	longestPause = 5 * time.Minute
	// giveUpAfter is when unsent pushes count as failed.
	giveUpAfter = time.Hour
)

// attempt is one try at sending one page.
type attempt struct {
	*Runner
	delivery Delivery
	campaign Campaign
	ref      *firestore.DocumentRef
	page     pushPage
}

// attempt sends a page unless another invocation got it first. It reports
// whether the page held any pushes.
func (r *Runner) attempt(ctx context.Context, id string, ref *firestore.DocumentRef) (bool, error) {
	d, _, c, err := r.load(ctx, id)
	if err != nil {
		return false, err
	}
	if c == nil {
		_, err := ref.Delete(ctx) // Its delivery is gone.
		return true, err
	}
	a := &attempt{Runner: r, delivery: d, campaign: c, ref: ref}
	claimed, err := a.claim(ctx)
	if !claimed {
		return true, err
	}
	targets, err := a.targets(ctx)
	if err != nil {
		return false, err
	}
	outcomes, asked := r.send(ctx, c.Message(), targets)
	// What FCM has taken is recorded even if the caller has hung up, or it would be sent again.
	recording, cancel := context.WithTimeout(context.WithoutCancel(ctx), lease)
	defer cancel()
	if err := a.record(recording, targets, outcomes, asked); err != nil {
		return false, err
	}
	// A report that cannot be written holds up no push. The next one, or the sweep, catches up.
	if err := c.Report(ctx); err != nil {
		slog.WarnContext(ctx, "progress could not be reported", "delivery", id, "error", err)
	}
	return len(a.page.Targets) > 0, nil
}

// claim leases the page, unless it is gone or is not due.
func (a *attempt) claim(ctx context.Context) (claimed bool, err error) {
	mine := rand.Text()
	a.page, err = store.Change(ctx, a.DB, a.ref, func(batch *store.Batch, page *pushPage, snap *store.Snapshot) error {
		if snap.Exists() && page.NotBefore.Before(time.Now()) {
			page.Claim = mine
			batch.Update(snap, store.Fields{"claim": mine, "notBefore": time.Now().Add(lease)})
		}
		return nil
	})
	return err == nil && a.page.Claim == mine, err
}

// targets returns whom to send to. For a page that has waited, those are the
// devices that still want the push, with the tokens that they have now.
func (a *attempt) targets(ctx context.Context) ([]target, error) {
	ofEarlierRun := a.page.Run != 0 && a.page.Run != a.delivery.Run
	if !ofEarlierRun && time.Since(a.page.CreatedAt) < staleAfter {
		return a.page.Targets, nil
	}
	snaps, err := a.devices(ctx, deviceIDs(a.page.Targets))
	var wanted []target
	for _, snap := range snaps {
		if d := device.From(snap); a.campaign.StillWants(d) {
			wanted = append(wanted, target{Device: d.ID, Token: d.Token})
		}
	}
	return wanted, err
}

// devices reads the devices that are still with the delivery's provider.
func (a *attempt) devices(ctx context.Context, ids []string) ([]*store.Snapshot, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	snaps, err := a.DB.GetAll(ctx, device.Refs(a.DB, ids))
	return slices.DeleteFunc(snaps, func(snap *store.Snapshot) bool { return device.From(snap).ProviderID != a.delivery.ProviderID }), err
}

func deviceIDs(targets []target) []string {
	ids := make([]string, len(targets))
	for i, t := range targets {
		ids[i] = t.Device
	}
	return ids
}

// send never fails: a token without an outcome is push.Retry.
func (r *Runner) send(ctx context.Context, m push.Message, targets []target) (outcomes map[string]push.Outcome, asked time.Duration) {
	tokens := map[string]bool{}
	for _, t := range targets {
		tokens[t.Token] = true
	}
	delete(tokens, "")
	if len(tokens) == 0 {
		return nil, 0
	}
	client, err := r.FCM(ctx)
	if err == nil {
		sending, cancel := context.WithTimeout(context.WithoutCancel(ctx), sendTimeout)
		defer cancel()
		outcomes, asked, err = push.Send(sending, client, m, slices.Collect(maps.Keys(tokens)))
	}
	if err != nil {
		slog.ErrorContext(ctx, "pushes could not be sent", "error", err)
	}
	return outcomes, asked
}

// record counts the outcomes, and leaves in the page only what is to be tried again.
func (a *attempt) record(ctx context.Context, targets []target, outcomes map[string]push.Outcome, asked time.Duration) error {
	givingUp := time.Since(a.page.CreatedAt) > giveUpAfter
	var again, failed []target
	for _, t := range targets {
		outcome := outcomes[t.Token]
		switch {
		case outcome == push.Accepted:
		case outcome == push.Retry && t.Token != "" && !givingUp:
			again = append(again, t)
		default:
			failed = append(failed, t)
		}
	}
	// The devices come first, and can be written twice, so a crash in between loses nothing.
	err := store.InHalves(ctx, deviceIDs(failed), func(ids []string) error { return a.dropDeadTokens(ctx, ids, outcomes) })
	if err != nil {
		return err
	}
	id, pause := ID(a.delivery.Kind, a.delivery.Subject), retryPause(a.page.Attempts, asked)
	if len(again) > 0 {
		slog.WarnContext(ctx, "FCM did not take some pushes", "delivery", id, "pushes", len(again), "retryIn", pause.String())
	}
	return store.Transact(ctx, a.DB, func(batch *store.Batch) error {
		page, snap, err := store.Load[pushPage](ctx, a.ref)
		if err != nil {
			return err
		}
		if page.Claim != a.page.Claim {
			return nil
		}
		batch.Merge(tallies(a.DB).Doc(id), map[string]any{
			"pushed": firestore.Increment(len(targets) - len(again) - len(failed)), "failed": firestore.Increment(len(failed)),
			"queued": firestore.Increment(len(again) - len(page.Targets)),
		})
		// New tokens may be longer than the old ones, so the rest is cut into pages afresh.
		batch.Delete(snap)
		for _, rest := range paginate(again) {
			batch.Create(a.ref.Parent.NewDoc(), pushPage{
				Targets: rest, Run: page.Run, Attempts: page.Attempts + 1, CreatedAt: page.CreatedAt, NotBefore: time.Now().Add(pause),
			})
		}
		return nil
	})
}

// dropDeadTokens removes those of some devices' tokens that are dead. A device that has also been silent for long is removed with its token.
func (a *attempt) dropDeadTokens(ctx context.Context, ids []string, outcomes map[string]push.Outcome) error {
	return store.Transact(ctx, a.DB, func(batch *store.Batch) error {
		snaps, err := a.devices(ctx, ids)
		for _, snap := range snaps {
			switch d := device.From(snap); {
			case outcomes[d.Token] != push.Dead: // The app may have registered a new token meanwhile.
			case d.LongSilent():
				batch.Delete(snap) // Its trigger frees the seat.
			default:
				batch.Update(snap, device.WithDeadToken())
			}
		}
		return err
	})
}

// retryPause is never less than FCM asked for. Up to half as much again is
// added at random, so that pages which failed together do not return together.
func retryPause(attempts int, asked time.Duration) time.Duration {
	pause := min(firstPause<<min(attempts, 10), longestPause)
	pause = max(pause, min(asked, giveUpAfter))
	return pause + mathrand.N(pause/2)
}
