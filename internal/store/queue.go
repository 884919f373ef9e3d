package store

import (
	"context"
	"sync"
	"time"
)

// Queue lines up an instance's own contenders for one document, and serves all
// who are waiting with a single commit. Only other instances can then make that
// commit stale, and a crowd costs little more than one caller.
type Queue[T any] struct {
	// Size is the most items in one group.
	Size int
	// Timeout bounds one group's work, which no single caller may cancel.
	Timeout time.Duration

	mu    sync.Mutex
	lanes map[string][]*waiter[T]
}

type waiter[T any] struct {
	ctx  context.Context
	item T
	work func(context.Context, []T) error
	done chan error
}

// Do waits until work has run for a group that includes item, and returns that
// group's result. Callers that share a key must pass equivalent work.
func (q *Queue[T]) Do(ctx context.Context, key string, item T, work func(context.Context, []T) error) error {
	w := &waiter[T]{ctx: ctx, item: item, work: work, done: make(chan error, 1)}
	q.mu.Lock()
	if q.lanes == nil {
		q.lanes = map[string][]*waiter[T]{}
	}
	lane, running := q.lanes[key]
	q.lanes[key] = append(lane, w)
	q.mu.Unlock()
	if !running {
		go q.drain(key)
	}
	select {
	case err := <-w.done:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (q *Queue[T]) drain(key string) {
	for group := q.next(key); len(group) > 0; group = q.next(key) {
		items := make([]T, len(group))
		for i, w := range group {
			items[i] = w.item
		}
		ctx, cancel := context.WithTimeout(context.WithoutCancel(group[0].ctx), q.Timeout)
		err := group[0].work(ctx, items)
		cancel()
		for _, w := range group {
			w.done <- err
		}
	}
}

// next takes the next group, leaving out callers who have given up. It closes
// the lane when there is none.
func (q *Queue[T]) next(key string) []*waiter[T] {
	q.mu.Lock()
	defer q.mu.Unlock()
	var group []*waiter[T]
	lane := q.lanes[key]
	for ; len(lane) > 0 && len(group) < q.Size; lane = lane[1:] {
		if lane[0].ctx.Err() == nil {
			group = append(group, lane[0])
		}
	}
	if q.lanes[key] = lane; len(group) == 0 {
		delete(q.lanes, key)
	}
	return group
}

// Lock lines up an instance's own contenders and lets them work one at a time.
// The zero value is ready to use.
type Lock struct {
	// Shared, if set, lets that many work at a time.
	Shared int

	mu   sync.Mutex
	held map[string]*turn
}

type turn struct {
	taken chan struct{}
	users int
}

// Do runs work once there is room under key.
func (l *Lock) Do(ctx context.Context, key string, work func() error) error {
	l.mu.Lock()
	if l.held == nil {
		l.held = map[string]*turn{}
	}
	t := l.held[key]
	if t == nil {
		t = &turn{taken: make(chan struct{}, max(l.Shared, 1))}
		l.held[key] = t
	}
	t.users++
	l.mu.Unlock()
	defer func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		if t.users--; t.users == 0 {
			delete(l.held, key)
		}
	}()
	select {
	case t.taken <- struct{}{}:
		defer func() { <-t.taken }()
		return work()
	case <-ctx.Done():
		return ctx.Err()
	}
}
