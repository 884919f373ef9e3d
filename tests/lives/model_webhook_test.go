package lives_test

import (
	"fmt"
	"maps"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const (
	linkChanged = "subscription.link_changed 0"
	limited     = "subscription.limited 0"
	deleted     = "subscription.deleted 0"
)

// notice returns the event that tells how near a sale's end is, with its days left.
func (s *sale) notice() string {
	switch left := time.Until(s.end); {
	case left <= 0:
		return "subscription.expired 0"
	case left <= 24*time.Hour:
		return "subscription.expiring 1"
	case left <= 72*time.Hour:
		return "subscription.expiring 3"
	default:
		return ""
	}
}

// warrants reports whether the shop may hear an event about a sale now.
func (s *sale) warrants(event string) bool {
	switch {
	case s == nil, !s.byShop, event == "":
		return false
	case s.deleted, event == deleted:
		return s.deletedByProvider && event == deleted
	case event == linkChanged:
		return true
	case event == limited:
		return s.usedUp
	default:
		return event == s.notice()
	}
}

// hear holds what the shops have been sent against what is true. No sale changes while events are delivered.
func (m *model) hear() {
	for _, b := range m.businesses {
		b.bot.Mu.Lock()
		heard := b.bot.Heard
		b.bot.Heard = nil
		b.bot.Mu.Unlock()
		for _, e := range heard {
			if Text(e, "type") == "domain.moved" {
				m.hearMove(b, Text(e, "data.from"), Text(e, "data.to"))
				continue
			}
			s, event := b.find(Text(e, "data.uuid")), fmt.Sprint(Text(e, "type"), " ", Number(e, "data.days_left"))
			if !s.warrants(event) {
				m.t.Fatalf("the shop of %s was told %v, of %+v", b.id, e, s)
			}
			delete(s.owed, event)
		}
	}
}

func (m *model) hearMove(b *business, from, to string) {
	if m.holderOf(from) != b || m.holderOf(to) != b {
		m.t.Fatalf("the shop of %s was told of a move from %s to %s, which is not its provider's", b.id, from, to)
	}
	b.movesHeard[from] = true
}

// retryWebhooks brings forward the retries of events that met a missing provider.
func (m *model) retryWebhooks() {
	waiting := m.All("webhookEvents")
	for id, e := range waiting {
		m.Write("webhookEvents/"+id, Object{"dueAt": time.Now(), "turn": Number(e, "turn") + 1})
	}
	if len(waiting) > 0 {
		m.quiet()
	}
}

// checkShopHasHeard wants every event that is still true to have come.
func (m *model) checkShopHasHeard(b *business) {
	for _, s := range b.sold {
		for event := range s.owed {
			if s.warrants(event) {
				m.t.Errorf("the shop of %s has not heard %s of %s", b.id, event, s.id)
			}
		}
		clear(s.owed)
	}
	for from := range b.routes {
		if !b.paused && !b.movesHeard[from] {
			m.t.Errorf("the shop of %s has not heard of the move from %s", b.id, from)
		}
	}
	maps.DeleteFunc(b.movesHeard, func(from string, _ bool) bool { return b.routes[from] == "" })
}
