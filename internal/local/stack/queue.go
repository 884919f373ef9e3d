package stack

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Deliver hands one event to a trigger and reports whether it succeeded.
type Deliver func(context.Context, emulator.Event) bool

// InProcess delivers events to a function's handler.
func InProcess(handler http.Handler) Deliver {
	return func(ctx context.Context, e emulator.Event) bool {
		recorder := httptest.NewRecorder()
		handler.ServeHTTP(recorder, e.Request(ctx, "/"))
		return recorder.Code == http.StatusOK
	}
}

const (
	queueWorkers = 64
	firstRetry   = 250 * time.Millisecond
	longestRetry = 4 * time.Second
)

// queue does for one trigger what Eventarc does and the emulator does not: it
// delivers events concurrently, again after a failure, and not at all if they are too large.
type queue struct {
	ctx     context.Context
	deliver Deliver
	running *sync.WaitGroup

	mu      sync.Mutex
	waiting []attempt
	workers int
	counts  Counts
}

// Counts say what has become of events.
type Counts struct {
	// Seen counts all events, and Open the events that have not yet succeeded.
	Seen, Open int
	// Failures is the deliveries that failed. On Google Cloud each one slows its whole trigger.
	Failures int
	// Oversized is the events that were too large to deliver.
	Oversized int
}

type attempt struct {
	event emulator.Event
	pause time.Duration
}

func (q *queue) accept(e emulator.Event) {
	if len(e.Data) > store.MaxEventBytes {
		slog.ErrorContext(q.ctx, "an event is too large for Eventarc, and is dropped", "document", e.Path, "bytes", len(e.Data))
		q.count(func(c *Counts) { c.Oversized++ })
		return
	}
	q.count(func(c *Counts) { c.Seen, c.Open = c.Seen+1, c.Open+1 })
	q.enqueue(attempt{event: e, pause: firstRetry})
}

func (q *queue) count(change func(*Counts)) {
	q.mu.Lock()
	defer q.mu.Unlock()
	change(&q.counts)
}

func (q *queue) enqueue(a attempt) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.waiting = append(q.waiting, a)
	if q.workers < queueWorkers && q.ctx.Err() == nil {
		q.workers++
		q.running.Go(q.work)
	}
}

func (q *queue) work() {
	for {
		q.mu.Lock()
		if len(q.waiting) == 0 || q.ctx.Err() != nil {
			q.workers--
			q.mu.Unlock()
			return
		}
		a := q.waiting[0]
		q.waiting[0], q.waiting = attempt{}, q.waiting[1:]
		q.mu.Unlock()
		if !q.deliver(q.ctx, a.event) {
			q.count(func(c *Counts) { c.Failures++ })
			time.AfterFunc(a.pause, func() { q.enqueue(attempt{event: a.event, pause: min(2*a.pause, longestRetry)}) })
			continue
		}
		q.count(func(c *Counts) { c.Open-- })
	}
}
