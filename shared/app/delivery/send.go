package delivery

import (
	"context"
	"fmt"
	"sync"
	"time"
)

const (
	// leasePoll is how often a sender looks whether another has finished with a page.
	leasePoll = time.Second
	// longestSleep lets a sender hand over in good time once its budget is spent.
	longestSleep = 20 * time.Second
)

// Send sends all of a delivery's queued pushes, whichever page woke it.
//
// It waits out FCM's pauses itself, because a failed event would slow the
// trigger for every provider. So that waiting does not fill an instance, each
// has one sender for a delivery, and further calls only wake that one. If the
// sender dies, its own event is delivered again.
func (r *Runner) Send(ctx context.Context, id, _ string) error {
	woken, first := r.senders.join(id)
	if !first {
		return nil
	}
	finished, err := r.drain(ctx, id, woken)
	if err == nil && !finished {
		err = askForSender(ctx, r.DB, id)
	}
	if err != nil {
		return fmt.Errorf("send pushes of %s: %w", id, err)
	}
	return nil
}

// drain sends pages until none is left or the budget is spent, and is then no longer the sender.
func (r *Runner) drain(ctx context.Context, id string, woken <-chan struct{}) (finished bool, err error) {
	defer func() {
		if !finished {
			r.senders.leave(id)
		}
	}()
	deadline := time.Now().Add(r.Budget)
	for worked := false; ; {
		page, ref, err := firstDue(ctx, r.DB, id)
		wait := time.Until(page.NotBefore)
		switch {
		case err != nil:
		case ref == nil:
			if r.senders.leaveUnlessWoken(id) {
				return true, nil
			}
		case worked && time.Now().After(deadline):
			return false, nil
		case wait <= 0:
			err = inMemory.Do(ctx, "", func() (err error) {
				worked, err = r.attempt(ctx, id, ref)
				return err
			})
		case page.Claim != "":
			worked, err = true, sleep(ctx, min(wait, leasePoll), woken)
		default:
			worked, err = true, sleep(ctx, min(wait, longestSleep), woken)
		}
		if err != nil {
			return false, err
		}
	}
}

func sleep(ctx context.Context, pause time.Duration, woken <-chan struct{}) error {
	select {
	case <-time.After(pause):
	case <-woken:
	case <-ctx.Done():
	}
	return ctx.Err()
}

// senders knows which deliveries have a sender in this instance.
type senders struct {
	mu    sync.Mutex
	woken map[string]chan struct{}
}

// join makes the caller a delivery's sender. If the delivery has a sender already, join wakes that instead.
func (s *senders) join(id string) (woken <-chan struct{}, first bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if wake, running := s.woken[id]; running {
		select {
		case wake <- struct{}{}:
		default:
		}
		return nil, false
	}
	if s.woken == nil {
		s.woken = map[string]chan struct{}{}
	}
	s.woken[id] = make(chan struct{}, 1)
	return s.woken[id], true
}

func (s *senders) leave(id string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.woken, id)
}

// leaveUnlessWoken refuses to let a sender go while a page may have come since it last looked.
func (s *senders) leaveUnlessWoken(id string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case <-s.woken[id]:
		return false
	default:
		delete(s.woken, id)
		return true
	}
}
