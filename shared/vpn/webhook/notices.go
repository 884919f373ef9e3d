package webhook

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

const (
	noticesPath = "system/notices"
	noticePage  = 150
)

// position is a place among subscriptions, in the order in which they end.
type position struct {
	ExpireAt time.Time `firestore:"expireAt"`
	UUID     string    `firestore:"uuid"`
}

// progress is how far a walk for notices has come. One walk, kept at noticesPath, serves all resellers.
// A hook that has just been switched on has one of its own, to catch up with that.
type progress struct {
	// Noticed has, for each of outbox.NoticeDays, the last subscription that has been looked at.
	Noticed []position `firestore:"noticed"`
	// CatchingUpSince is when such a hook was switched on.
	CatchingUpSince time.Time `firestore:"catchingUpSince,omitempty"`
}

// listener is a webhook with its id.
type listener struct {
	id string
	hook
}

func (s *Service) listenerOf(ctx context.Context, sub *subscription.Subscription) (l listener, err error) {
	if l.id, err = outbox.HookOf(ctx, s.DB, sub.ProviderID, sub.Owner.ResellerID); l.id != "" {
		l.hook, _, err = s.load(ctx, l.id)
	}
	return l, err
}

// startPositions leave out only what has expired already, so a reseller hears at once of what is about to.
func startPositions(now time.Time) []position {
	return slices.Repeat([]position{{ExpireAt: now}}, len(outbox.NoticeDays))
}

// noticeEnds stores the notices that have come due. It writes nothing unless it finds something.
func (s *Service) noticeEnds(ctx context.Context, now time.Time) error {
	all := subscription.All(s.DB).Query
	if err := s.walk(ctx, s.DB.Doc(noticesPath), all, now); err != nil {
		return fmt.Errorf("look for subscriptions that end: %w", err)
	}
	newHooks, err := outbox.AllHooks(s.DB).OrderBy("catchingUpSince", firestore.Asc).Select("providerId").Documents(ctx).GetAll()
	errs := []error{err}
	for _, snap := range newHooks {
		own := subscription.SoldBy(s.DB, snap.Ref.ID)
		if providerID, isOwn := snap.Data()["providerId"].(string); isOwn {
			own = subscription.Of(s.DB, providerID)
		}
		if err := s.walk(ctx, snap.Ref, own, now); err != nil {
			errs = append(errs, fmt.Errorf("catch up the webhook of %s: %w", snap.Ref.ID, err))
		}
	}
	return errors.Join(errs...)
}

// walk brings the progress in a document up to now, a page in each commit.
func (s *Service) walk(ctx context.Context, ref *firestore.DocumentRef, subscriptions firestore.Query, now time.Time) error {
	ofAHook := ref.Parent.ID == outbox.Hooks
	for more := true; more; {
		_, err := store.Change(ctx, s.DB, ref, func(batch *store.Batch, p *progress, snap *store.Snapshot) (err error) {
			switch {
			case !snap.Exists() && ofAHook:
				more = false
				return nil
			case !snap.Exists():
				batch.Create(ref, progress{Noticed: startPositions(now)})
				return nil
			}
			before := slices.Clone(p.Noticed)
			if more, err = s.noticePage(ctx, batch, p, subscriptions, now); err != nil {
				return err
			}
			if !more {
				p.CatchingUpSince = time.Time{}
			}
			if ofAHook || !slices.Equal(p.Noticed, before) {
				batch.Put(snap, p)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// noticePage moves p past the next subscriptions that have a notice due, and adds those notices to batch.
func (s *Service) noticePage(ctx context.Context, batch *store.Batch, p *progress, subscriptions firestore.Query, now time.Time) (more bool, err error) {
	listeners := map[[2]string]listener{}
	for i, days := range outbox.NoticeDays {
		ending, err := endingAfter(ctx, subscriptions, p.Noticed[i], now.Add(time.Duration(days)*24*time.Hour))
		if err != nil {
			return false, err
		}
		more = more || len(ending) == noticePage
		for _, sub := range ending {
			p.Noticed[i] = position{sub.ExpireAt(), sub.UUID}
			// "Three days left" does not go to a subscription that has only one.
			notice, due := sub.Notice(now)
			if !due || notice.Subject.DaysLeft != days {
				continue
			}
			seller := [2]string{sub.ProviderID, sub.Owner.ResellerID}
			if _, read := listeners[seller]; !read {
				if listeners[seller], err = s.listenerOf(ctx, sub); err != nil {
					return false, err
				}
			}
			if notice.ResellerID = listeners[seller].id; p.serves(listeners[seller].hook) && !p.wasAnnounced(sub, days) {
				outbox.Add(s.DB, batch, notice)
			}
		}
	}
	return more, nil
}

// serves leaves a hook that is catching up to its own walk.
func (p *progress) serves(h hook) bool {
	return h.Enabled && h.CatchingUpSince.Equal(p.CatchingUpSince)
}

// wasAnnounced reports whether the change of a subscription's end has sent a notice
// itself. One that went to an earlier address of the reseller's does not count.
func (p *progress) wasAnnounced(sub *subscription.Subscription, days int64) bool {
	earlier, sent := sub.Notice(sub.AnnouncedAt)
	return sent && earlier.Subject.DaysLeft == days && sub.AnnouncedAt.After(p.CatchingUpSince)
}

func endingAfter(ctx context.Context, q firestore.Query, after position, until time.Time) ([]*subscription.Subscription, error) {
	q = q.Where("expireAt", "<=", until).OrderBy("expireAt", firestore.Asc)
	if after.UUID == "" {
		q = q.StartAfter(after.ExpireAt)
	} else {
		q = q.OrderBy(firestore.DocumentID, firestore.Asc).StartAfter(after.ExpireAt, after.UUID)
	}
	return subscription.QueryBrief(ctx, q.Limit(noticePage))
}
