package webhook

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

const (
	sentAtOnce   = 10
	recentLength = 20
	// leaseLife is several rounds of sending. If a sender dies and its event never comes again, Watch takes over after it.
	leaseLife = time.Minute
	// longestSleep covers the first retry. Watch asks for the later ones.
	longestSleep = 10 * time.Second
)

// lease says which invocation is sending to a reseller.
type lease struct {
	// Event is the document whose write began that invocation. The platform
	// delivers it again if the invocation dies, and it may then take over at once.
	Event  string    `firestore:"event"`
	Holder string    `firestore:"holder"`
	Until  time.Time `firestore:"until"`
}

// Send delivers all that is due to the reseller that an event is for, unless another invocation is at it.
func (s *Service) Send(ctx context.Context, eventID string) error {
	resellerID := outbox.ResellerOf(eventID)
	if resellerID == "" {
		return s.copyToResellers(ctx, eventID)
	}
	t := &turn{Service: s, resellerID: resellerID, lease: lease{Event: eventID, Holder: rand.Text()}, deadline: time.Now().Add(s.Budget)}
	err := t.run(ctx)
	if errors.Is(err, errOthersTurn) {
		return nil
	}
	return err
}

var errOthersTurn = errors.New("another invocation is sending to this reseller")

// turn is one invocation's work for one reseller.
type turn struct {
	*Service
	resellerID string
	lease      lease
	deadline   time.Time
}

func (t *turn) run(ctx context.Context) error {
	for time.Now().Before(t.deadline) {
		// This look also comes after each release. An event whose own invocation
		// found the lease taken was stored before then, and so is not missed.
		if next, err := t.nextEvents(ctx); err != nil || len(next) == 0 {
			return err
		}
		h, err := t.acquire(ctx)
		if err != nil {
			return err
		}
		if h.Enabled {
			if err := t.sendAll(ctx, h); err != nil {
				return err
			}
			if h, err = t.update(ctx, releaseLease); err != nil {
				return err
			}
		}
		if !h.Enabled {
			if err := t.dropEvents(ctx, t.resellerID); err != nil {
				return err
			}
		}
	}
	return nil
}

func releaseLease(_ *store.Batch, h *hook) error {
	h.Lease = lease{}
	return nil
}

// nextEvents returns the earliest events that are due, or nearly.
func (t *turn) nextEvents(ctx context.Context) ([]outbox.Event, error) {
	soon := t.eventsOf(t.resellerID).Where("dueAt", "<=", time.Now().Add(longestSleep))
	events, _, err := store.List[outbox.Event](ctx, soon.OrderBy("dueAt", firestore.Asc).Limit(sentAtOnce))
	return events, err
}

func (t *turn) acquire(ctx context.Context) (h hook, err error) {
	err = store.Transact(ctx, t.DB, func(batch *store.Batch) (err error) {
		var snap *store.Snapshot
		if h, snap, err = t.loadOwn(ctx, t.resellerID); err != nil || !h.Enabled {
			return err
		}
		if h.Lease.Event != t.lease.Event && time.Now().Before(h.Lease.Until) {
			return errOthersTurn
		}
		h.Lease, h.Lease.Until = t.lease, time.Now().Add(leaseLife)
		batch.Put(snap, h)
		return nil
	})
	return h, err
}

// update commits a change to the hook and renews the lease, provided that this turn still has it.
func (t *turn) update(ctx context.Context, change func(*store.Batch, *hook) error) (hook, error) {
	return store.Change(ctx, t.DB, outbox.AllHooks(t.DB).Doc(t.resellerID), func(batch *store.Batch, h *hook, snap *store.Snapshot) error {
		// An empty lease is this turn's own release, whose reply was lost, or a hook that was set anew.
		if !snap.Exists() || h.Lease.Holder != t.lease.Holder && h.Lease.Holder != "" {
			return errOthersTurn
		}
		h.Lease, h.Lease.Until = t.lease, time.Now().Add(leaseLife)
		if err := change(batch, h); err != nil {
			return err
		}
		batch.Put(snap, h)
		return nil
	})
}

func (t *turn) sendAll(ctx context.Context, h hook) error {
	for h.Enabled && time.Now().Before(t.deadline) {
		next, err := t.nextEvents(ctx)
		if err != nil || len(next) == 0 {
			return err
		}
		if wait := time.Until(next[0].DueAt); wait > 0 {
			// Short naps let a new event, or a new address, be noticed.
			time.Sleep(min(wait, time.Second))
			if h, _, err = t.load(ctx, t.resellerID); err != nil {
				return err
			}
			continue
		}
		due := slices.DeleteFunc(next, func(e outbox.Event) bool { return time.Now().Before(e.DueAt) })
		outcomes, secret := t.tryAll(ctx, h, due), h.Secret
		if h, err = t.update(ctx, func(batch *store.Batch, h *hook) error { return t.record(ctx, batch, h, secret, outcomes) }); err != nil {
			return err
		}
	}
	return nil
}

// copyToResellers gives each of a provider's resellers its own copy of an event, and then deletes that.
func (s *Service) copyToResellers(ctx context.Context, eventID string) error {
	return store.Transact(ctx, s.DB, func(batch *store.Batch) error {
		e, snap, err := store.Load[outbox.Event](ctx, outbox.AllEvents(s.DB).Doc(eventID))
		if err != nil || !snap.Exists() {
			return err
		}
		batch.Delete(snap)
		ids, err := store.AllIDs(ctx, reseller.OfProvider(s.DB, e.ProviderID))
		if err != nil {
			return err
		}
		for _, id := range append(ids, "") { // The last stands for the provider itself.
			listener, err := outbox.Listener(ctx, s.DB, e.ProviderID, id)
			if err != nil {
				return err
			}
			if listener != "" {
				outbox.Add(s.DB, batch, outbox.Event{ID: e.ID, Type: e.Type, At: e.At, Move: e.Move, ResellerID: listener})
			}
		}
		return nil
	})
}

// Watch stores the events that time alone brings, and asks for a sender for each
// reseller that has one due. Its cost follows those, and not the number of resellers.
func (s *Service) Watch(ctx context.Context) error {
	return errors.Join(s.wakeSenders(ctx), s.noticeEnds(ctx, time.Now()))
}

// wakeSenders asks for an invocation for each reseller's first event that is due.
func (s *Service) wakeSenders(ctx context.Context) error {
	var first []*firestore.DocumentRef
	seen := map[string]bool{}
	for snap, err := range store.Each(ctx, outbox.AllEvents(s.DB).Where("dueAt", "<=", time.Now()).Select()) {
		if err != nil {
			return err
		}
		// An event for all of a provider's resellers has no reseller, and an invocation of its own.
		if id := outbox.ResellerOf(snap.Ref.ID); id == "" || !seen[id] {
			first, seen[id] = append(first, snap.Ref), true
		}
	}
	var errs []error
	for _, ref := range first {
		errs = append(errs, store.Edit(ctx, s.DB, ref, func(batch *store.Batch, snap *store.Snapshot) error {
			batch.Update(snap, store.Fields{"turn": firestore.Increment(1)})
			return nil
		}))
	}
	return errors.Join(errs...)
}
