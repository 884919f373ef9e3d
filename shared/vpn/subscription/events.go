package subscription

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// standing is what a reseller hears of when it changes.
type standing struct {
	owner            Owner
	link             string
	expireAt         time.Time
	usedUp, disabled bool
}

func (s *Subscription) standing() standing {
	return standing{s.Owner, s.Link, s.ExpireAt(), s.IsUsedUp(), s.Disabled}
}

// DeleteForReseller is Delete at the request of the subscription's own reseller, which needs no event about that.
func (s *Subscription) DeleteForReseller() {
	s.Delete()
	s.asRead = standing{}
}

// events returns what the changes since the read come to. Of an end, it has only the
// notice that is due already; the webhooks' watch finds those that time brings.
func (s *Subscription) events(now time.Time) (events []outbox.Event) {
	if s.Deleted {
		was := Subscription{UUID: s.UUID, Owner: s.asRead.owner}
		deleted := was.event(outbox.Deleted)
		deleted.Subject.ExpireAt = s.asRead.expireAt
		return []outbox.Event{deleted}
	}
	isNew := s.snap == nil
	switched := s.Disabled != s.asRead.disabled || s.Disabled != s.DisabledAtSave
	switch {
	case isNew, !switched:
	case s.Disabled:
		events = append(events, s.event(outbox.Disabled))
	default:
		events = append(events, s.event(outbox.Enabled))
	}
	if !isNew && s.IsUsedUp() && !s.asRead.usedUp {
		events = append(events, s.event(outbox.Limited))
	}
	if !isNew && s.Link != s.asRead.link {
		events = append(events, s.event(outbox.LinkChanged))
	}
	wasOrIsRunning := s.asRead.expireAt.After(now) || s.ExpireAt().After(now)
	if notice, due := s.Notice(now); due && s.endChanged() && wasOrIsRunning {
		events = append(events, notice)
	}
	return events
}

func (s *Subscription) endChanged() bool { return !s.ExpireAt().Equal(s.asRead.expireAt) }

func (s *Subscription) event(eventType string) outbox.Event {
	subject := &outbox.Subject{UUID: s.UUID, TelegramID: s.Owner.TelegramID, ClientKey: s.Owner.ClientKey, ExpireAt: s.ExpireAt()}
	return outbox.Event{Type: eventType, ResellerID: s.Owner.ResellerID, Subject: subject}
}

// Notice returns the latest notice of the subscription's end that is due at a given time, if any is.
func (s *Subscription) Notice(now time.Time) (e outbox.Event, due bool) {
	for _, days := range outbox.NoticeDays {
		if s.ExpireAt().After(now.Add(time.Duration(days) * 24 * time.Hour)) {
			break
		}
		e, due = s.event(outbox.Expiring), true
		e.Subject.DaysLeft = days
		if days == 0 {
			e.Type = outbox.Expired
		}
	}
	return e, due
}

// StillWarrants reports whether an event about the subscription is true at a given time.
func (s *Subscription) StillWarrants(e outbox.Event, now time.Time) bool {
	switch e.Type {
	case outbox.Limited:
		return s.IsUsedUp()
	case outbox.Disabled:
		return s.Disabled
	case outbox.Enabled:
		return !s.Disabled
	case outbox.Expired:
		return !now.Before(s.ExpireAt())
	case outbox.Expiring:
		latest, due := s.Notice(now)
		return due && latest.Subject.DaysLeft == e.Subject.DaysLeft && s.ExpireAt().Equal(e.Subject.ExpireAt)
	default:
		return true
	}
}

// tellResellers adds the subscriptions' events to batch, for the resellers who listen, or else for the provider itself.
func tellResellers(ctx context.Context, db *firestore.Client, batch *store.Batch, subscriptions []*Subscription) (err error) {
	listeners, now := map[string]string{}, time.Now()
	for _, s := range subscriptions {
		if s.endChanged() {
			s.AnnouncedAt = time.Time{}
		}
		for _, e := range s.events(now) {
			if _, asked := listeners[e.ResellerID]; !asked {
				if listeners[e.ResellerID], err = outbox.Listener(ctx, db, s.ProviderID, e.ResellerID); err != nil {
					return err
				}
			}
			if e.ResellerID = listeners[e.ResellerID]; e.ResellerID == "" {
				continue
			}
			outbox.Add(db, batch, e)
			if e.IsNotice() {
				s.AnnouncedAt = now
			}
		}
		s.DisabledAtSave = s.Disabled
	}
	return nil
}
