package serve

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"time"

	"github.com/cenkalti/backoff/v5"

	"github.com/signpost-vpn/signpost/internal/store"
)

// maxRetrying keeps most of an instance's requests free for events that work.
const maxRetrying = 50

// deliver adapts a trigger or a scheduled function.
func deliver(f Function) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (any, error) {
		ctx, cancel := context.WithTimeout(ctx, f.Size.Timeout)
		defer cancel()
		if f.Schedule != "" {
			return nil, f.Work(ctx, in, Event{})
		}
		e, err := readEvent(c.R, f.Document)
		if err != nil {
			slog.ErrorContext(ctx, "unreadable event", "function", f.Name, "error", err)
		}
		if errors.Is(err, errUnusableID) {
			return nil, nil // No retry would mend it.
		}
		if err != nil {
			return nil, err
		}
		return nil, in.persist(ctx, f, e)
	}
}

// persist works on an event until that succeeds or the budget is spent.
//
// A failed event makes the platform hold back all events of its trigger. That
// is right in an outage, but one provider's trouble must not delay the others.
// So while Firestore takes writes, the event is tried again here, and in the
// end is left to the sweep.
func (in *Instance) persist(ctx context.Context, f Function, e Event) error {
	deadline := time.Now().Add(in.Settings.Budget())
	pauses := &backoff.ExponentialBackOff{InitialInterval: time.Second, Multiplier: 2, RandomizationFactor: 0.3, MaxInterval: time.Minute}
	for {
		err := in.gateOf(f).pass(ctx, e.IDs[0], func() error { return f.Work(ctx, in, e) })
		if err == nil {
			return nil
		}
		if !store.TakesWrites(ctx, in.DB) {
			return err
		}
		log := slog.With("function", f.Name, "document", strings.Join(e.IDs, "/"), "error", err)
		log.WarnContext(ctx, "an event failed")
		if !in.pauseBeforeRetry(ctx, pauses.NextBackOff(), deadline) {
			log.ErrorContext(ctx, "an event is left to the sweep")
			return nil
		}
	}
}

// pauseBeforeRetry reports false at once if there is no time for the pause, or if too many are waiting.
func (in *Instance) pauseBeforeRetry(ctx context.Context, pause time.Duration, deadline time.Time) bool {
	defer in.retrying.Add(-1)
	if in.retrying.Add(1) > maxRetrying {
		return false
	}
	if pause > time.Until(deadline) {
		return false
	}
	select {
	case <-time.After(pause):
	case <-ctx.Done():
	}
	return true
}
