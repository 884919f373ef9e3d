package alert

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	mathrand "math/rand/v2"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert/subscribed"
)

const (
	watchedAtOnce = 16
	// These two keep a record within a document. What finds no room in the queue is told later.
	mostQueued     = 200
	longestMessage = 1200
	// eventLife is how long a channel is tried.
	eventLife = 3 * 24 * time.Hour
)

// Watch looks at each provider that has alerts, and sends what is new or still owed. It begins nothing after the deadline.
func (s *Service) Watch(ctx context.Context, deadline time.Time) error {
	listed, err := subscribed.All(s.DB).Select().Documents(ctx).GetAll()
	// If time ever runs out, no provider is always the one left out.
	mathrand.Shuffle(len(listed), func(i, j int) { listed[i], listed[j] = listed[j], listed[i] })
	errs := make([]error, len(listed))
	var watching errgroup.Group
	watching.SetLimit(watchedAtOnce)
	for i, snap := range listed {
		watching.Go(func() error {
			if time.Now().Before(deadline) {
				errs[i] = s.watch(ctx, snap, deadline)
			}
			return nil
		})
	}
	if err := errors.Join(append(errs, err, watching.Wait())...); err != nil {
		return fmt.Errorf("watch alerts: %w", err)
	}
	return nil
}

// watch looks again if the record has changed meanwhile, so that an older look never undoes a newer one.
func (s *Service) watch(ctx context.Context, listed *store.Snapshot, deadline time.Time) error {
	var d Recipient
	var r record
	err := store.Transact(ctx, s.DB, func(batch *store.Batch) (err error) {
		var snap *store.Snapshot
		if r, snap, err = store.Load[record](ctx, listed.Ref); err != nil || !snap.Exists() {
			return err
		}
		p, _, err := provider.Load(ctx, s.DB, r.ProviderID)
		if err != nil {
			return err
		}
		d = Recipient{s, p}
		found, err := d.look(ctx, r, everyDomain)
		if err == nil && r.note(found) {
			batch.Put(snap, r)
		}
		return err
	})
	if fault.Is(err, fault.NotFound) {
		return nil // The provider is being renamed or restored.
	}
	if err != nil || len(r.Queue) == 0 {
		return err
	}
	return d.send(ctx, listed.Ref, deadline)
}

// note queues what has changed since the last look, and reports whether the record has changed.
func (r *record) note(found Survey) bool {
	before := *r
	r.Queue = slices.DeleteFunc(slices.Clone(r.Queue), func(e event) bool { return time.Since(e.At) > eventLife })
	hasAged := len(r.Queue) < len(before.Queue)
	stands := map[string]bool{}
	for _, key := range found.unsure {
		stands[key] = true
	}
	for _, c := range found.Concerns {
		stands[c.key] = true
	}

	r.Told = nil
	for _, key := range before.Told {
		recovery := found.sound[key]
		if stands[key] || recovery != nil && !r.queue(*recovery) {
			r.Told = append(r.Told, key)
		}
	}
	for _, c := range found.Concerns {
		isNews := !c.onlyAsAChange || slices.Contains(before.Sound, c.key)
		if isNews && !slices.Contains(r.Told, c.key) && r.queue(c) {
			r.Told = append(r.Told, c.key)
		}
	}

	r.Sound = slices.DeleteFunc(slices.Clone(before.Sound), func(key string) bool { return !stands[key] })
	r.Sound = slices.Compact(slices.Sorted(slices.Values(slices.AppendSeq(r.Sound, maps.Keys(found.sound)))))
	return hasAged || !slices.Equal(r.Told, before.Told) || !slices.Equal(r.Sound, before.Sound)
}

// queue reports whether there was room.
func (r *record) queue(c Concern) bool {
	if len(r.Queue) >= mostQueued {
		return false
	}
	r.Queue = append(r.Queue, r.eventOf(c))
	return true
}

func (r record) eventOf(c Concern) event {
	message := c.Label.In(r.Language) + ": " + c.Text.In(r.Language)
	if c.Type == ProblemNew && c.Subject != "" {
		message = toCorrect.F(c.Subject, c.Text).In(r.Language)
	}
	return event{
		ID: "msg_" + rand.Text(), Type: c.Type, At: time.Now(), Subject: c.Subject, Page: c.Page,
		Message: schema.Shorten(message, longestMessage), Owed: slices.Sorted(maps.Keys(r.channels())),
	}
}

var toCorrect = lang.T("Correct %s in the panel: %s", "Исправьте %s в панели: %s")
