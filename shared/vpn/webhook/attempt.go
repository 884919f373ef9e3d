package webhook

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// pauses come after the first failure, the second, and so on: three days and some hours in all.
var pauses = []time.Duration{
	5 * time.Second, 5 * time.Minute, 30 * time.Minute, 2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, 24 * time.Hour,
}

// outcome is what came of an event's turn.
type outcome struct {
	Attempt
	// stale is set if the event was no longer true, and so was not sent.
	stale bool
}

const notPrepared = "Signpost could not prepare it"

func (t *turn) tryAll(ctx context.Context, h hook, events []outbox.Event) []outcome {
	outcomes := make([]outcome, len(events))
	var sending sync.WaitGroup
	for i, e := range events {
		sending.Go(func() { outcomes[i] = t.try(ctx, h, e) })
	}
	sending.Wait()
	return outcomes
}

func (t *turn) try(ctx context.Context, h hook, e outbox.Event) outcome {
	a := Attempt{ID: e.ID, Type: e.Type, At: time.Now().UTC(), Number: e.Attempts + 1}
	body, err := t.body(ctx, e)
	switch {
	case errors.Is(err, errStale):
		return outcome{Attempt: a, stale: true}
	case err != nil:
		slog.WarnContext(ctx, "a webhook could not be prepared", "reseller", t.resellerID, "error", err)
		a.Failure = notPrepared
	default:
		if a.Status, err = t.Guard.PostSigned(ctx, h.URL, h.Secret, e.ID, body); err != nil {
			a.Failure = outbound.Explain(err, outbound.PostTimeout).EN
		}
	}
	a.Delivered = a.Status >= http.StatusOK && a.Status < http.StatusMultipleChoices
	if !a.Delivered && e.Attempts < int64(len(pauses)) {
		a.RetryAt = time.Now().Add(pauses[e.Attempts]).UTC()
	}
	return outcome{Attempt: a}
}

// record stores how attempts went that were signed with the given secret.
func (t *turn) record(ctx context.Context, batch *store.Batch, h *hook, secret string, outcomes []outcome) error {
	if slices.ContainsFunc(outcomes, func(o outcome) bool { return o.Delivered }) {
		h.DeliveredAt = time.Now()
	}
	for _, o := range outcomes {
		e, snap, err := store.Load[outbox.Event](ctx, outbox.AllEvents(t.DB).Doc(t.resellerID+"~"+o.ID))
		if err != nil {
			return err
		}
		if alreadyRecorded := !snap.Exists() || e.Attempts >= o.Number; alreadyRecorded {
			continue
		}
		if o.stale {
			batch.Delete(snap)
			continue
		}
		if o.Delivered && o.Type == outbox.DomainMoved {
			h.MoveTakenAt = o.At
		}
		// The answer of an address that has just been replaced says nothing of the new one.
		if reason := h.reasonToSwitchOff(e, o.Attempt); reason != "" && h.Secret == secret {
			h.Enabled, h.SwitchedOff, o.RetryAt = false, reason, time.Time{}
		}
		if o.RetryAt.IsZero() {
			batch.Delete(snap)
		} else {
			batch.Update(snap, store.Fields{"attempts": o.Number, "dueAt": o.RetryAt})
		}
		h.Recent = slices.Insert(h.Recent[:min(len(h.Recent), recentLength-1)], 0, o.Attempt)
	}
	return nil
}

func (h *hook) reasonToSwitchOff(e outbox.Event, a Attempt) string {
	switch {
	case a.Status == http.StatusGone:
		return gone
	case !a.RetryAt.IsZero(), a.Failure == notPrepared:
		return ""
	case h.DeliveredAt.After(e.At), h.SetAt.After(e.At):
		return ""
	default:
		return failing
	}
}
