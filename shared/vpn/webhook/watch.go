package webhook

import (
	"context"
	"errors"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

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
		errs = append(errs, store.Transact(ctx, s.DB, func(batch *store.Batch) error {
			e, snap, err := store.Load[outbox.Event](ctx, ref)
			if err == nil && snap.Exists() {
				batch.Update(snap, store.Fields{"turn": e.Turn + 1})
			}
			return err
		}))
	}
	return errors.Join(errs...)
}
