package reseller

import (
	"context"
	"crypto/rand"
	"log/slog"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
)

const (
	// A reply waits up to longestNoteWait for the note that it was in time, and never into the last replyMargin of answerWithin.
	longestNoteWait = time.Second
	replyMargin     = 250 * time.Millisecond
	// noteTimeout is how long that note is tried after the reply has gone.
	noteTimeout = 30 * time.Second
)

// Call follows one request from its arrival to its reply. It carries at most one order, credit or debit.
type Call struct {
	id        string
	arrivedAt time.Time
	replayed  bool
	// api and receipt are set once a keyless order may have been stored.
	api     *API
	receipt *firestore.DocumentRef
}

type callKey struct{}

// BeginCall notes that a request arrives now. Work on it with the context that is returned, and call End just before replying.
// Without this, a request arrives when a method of API is called, and is answered when that returns.
func BeginCall(ctx context.Context) (context.Context, *Call) {
	c := &Call{id: rand.Text(), arrivedAt: time.Now()}
	return context.WithValue(ctx, callKey{}, c), c
}

// Replayed reports whether the request got an earlier request's reply, and so changed nothing.
func (c *Call) Replayed() bool { return c.replayed }

// End takes the request's outcome, and decides whether the same order again will be a repeat. ctx ends when the caller leaves.
func (c *Call) End(ctx context.Context, outcome error) {
	left := answerWithin - time.Since(c.arrivedAt)
	switch {
	case c.receipt == nil, left <= 0, ctx.Err() != nil:
	case outcome == nil:
		waitFor(ctx, c.noteAnswered(ctx), min(longestNoteWait, left-replyMargin))
	case fault.Public(outcome).Code == fault.Unavailable:
		// The order may have landed. A bot that repeated it at once would seem to race it, and pay twice.
		waitFor(ctx, nil, left)
	}
}

func waitFor(ctx context.Context, done <-chan struct{}, longest time.Duration) {
	select {
	case <-done:
	case <-ctx.Done():
	case <-time.After(longest):
	}
}

// noteAnswered stores that the call has been answered in time. An order counts as unanswered
// until then, because neither a crash nor an outage leaves a chance to store the opposite.
func (c *Call) noteAnswered(ctx context.Context) (done <-chan struct{}) {
	stored := make(chan struct{})
	c.api.justAnswered().Set(c.id, true)
	go func() {
		defer close(stored)
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), noteTimeout)
		defer cancel()
		err := store.Transact(ctx, c.api.DB, func(batch *store.Batch) error {
			batch.Merge(c.receipt, map[string]any{"answered": firestore.ArrayUnion(c.id)})
			return nil
		})
		if err != nil {
			slog.WarnContext(ctx, "an order's answer could not be noted, so another instance may take the next like it for a repeat", "error", err)
		}
	}()
	return stored
}
