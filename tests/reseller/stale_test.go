package reseller_test

import (
	"fmt"
	"net/http"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/outbound"
	hooks "github.com/signpost-vpn/signpost/shared/vpn/webhook"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// failingBot is a shop that answers with whatever status is stored, and whose events wait until a test sends them.
type failingBot struct {
	*Bot
	status atomic.Int64
	desk   Desk
}

func newFailingBot(t *testing.T) *failingBot {
	w := ParallelWorld(t, Without("WebhookWritten"))
	w.Provider("acme", Object{"vpn": Object{"servers": ShareLink, "trafficLimitBytes": 100}}, OldDomain, NewDomain, ThirdDomain)
	b := &failingBot{desk: w.Desk("acme")}
	b.status.Store(http.StatusOK)
	b.Bot = w.AddReseller("bot", 5000).Listen(func(_ int, w http.ResponseWriter, _ *http.Request) { w.WriteHeader(int(b.status.Load())) })
	return b
}

// try has each waiting event tried as if it had failed so many times before, and returns what the shop was sent.
func (b *failingBot) try(status, failures int) []string {
	b.status.Store(int64(status))
	sender := &hooks.Service{DB: b.Metered(), Sites: b.Settings.Sites(), Guard: outbound.Guard{Local: true}, Budget: time.Minute}
	for id, e := range b.All("webhookEvents") {
		if Text(e, "resellerId") == "" {
			Must(b.T, sender.Send(b.Ctx, id))
		}
	}
	for id := range b.All("webhookEvents") {
		b.Write("webhookEvents/"+id, Object{"dueAt": time.Now(), "attempts": failures})
	}
	Must(b.T, sender.Send(b.Ctx, "bot~"))
	return b.News()
}

func (b *failingBot) endIn(id string, left time.Duration) {
	b.desk.API("PATCH", "/subscriptions/"+id, Object{"expireAt": time.Now().Add(left)}).OK(b.T)
}

func TestARetrySaysOnlyWhatIsStillTrue(t *testing.T) {
	b := newFailingBot(t)
	var ids []string
	for range 5 {
		id, _ := b.Buy()
		ids = append(ids, id)
	}
	ending, ended, limited, deleted, untouched := ids[0], ids[1], ids[2], ids[3], ids[4]
	b.endIn(ending, time.Hour)
	b.endIn(ended, -time.Hour)
	b.Report(b.NodeToken("acme"), "r", Object{"id": limited, "download": 100}).OK(t)
	b.endIn(deleted, time.Hour)
	b.endIn(untouched, 2*24*time.Hour)
	b.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Equal(t, "tries that fail", len(b.try(502, 1)), 6)

	for _, id := range []string{ending, ended, limited} {
		b.Renew(id)
	}
	b.Call("/vpn/delete", Object{"uuid": deleted}).OK(t)
	b.Edit("providers/acme", Moves())
	Equal(t, "the retries", b.try(200, 2), []string{"subscription.expiring ACTIVE 3"})
	Equal(t, "events left", len(b.All("webhookEvents")), 0)
}

func TestAnEndThatIsMovedEarlierIsAnnounced(t *testing.T) {
	b := newFailingBot(t)
	announced, _ := b.Buy()
	edited, _ := b.Buy()
	b.Watch()
	b.Write("subscriptions/"+announced, Object{"expireAt": time.Now().Add(70 * time.Hour)})
	b.Watch()
	Equal(t, "the later end", b.try(200, 0), []string{"subscription.expiring ACTIVE 3"})

	for left, want := range map[time.Duration]string{50 * time.Hour: "subscription.expiring ACTIVE 3", time.Hour: "subscription.expiring ACTIVE 1"} {
		b.endIn(edited, left)
		b.Watch()
		Equal(t, "an earlier one", b.try(200, 0), []string{want})
		b.Watch()
		Equal(t, "again", b.try(200, 0), nil)
	}
}

func TestA410DropsWhatWaitsForARetry(t *testing.T) {
	b := newFailingBot(t)
	id, _ := b.Buy()
	b.endIn(id, time.Hour)
	b.try(502, 3)
	b.desk.API("POST", "/subscriptions/"+id+"/rotate", nil).OK(t)
	b.status.Store(http.StatusGone)
	Must(t, (&hooks.Service{DB: b.DB, Guard: outbound.Guard{Local: true}, Budget: time.Minute}).Send(b.Ctx, "bot~"))
	Equal(t, "sent", b.News(), []string{"subscription.link_changed ACTIVE"})
	Equal(t, "what is left", []any{len(b.All("webhookEvents")), webhook(b.Reseller)["switchedOff"]}, []any{0, "gone"})
}

func TestAnAddressThatFailsForDaysIsSwitchedOff(t *testing.T) {
	const lastTry = 9
	b := newFailingBot(t)
	id, _ := b.Buy()
	rotate := func() { b.desk.API("POST", "/subscriptions/"+id+"/rotate", nil).OK(t) }

	// One event that the shop cannot take says nothing of an address that takes others.
	rotate()
	b.Write("webhooks/bot", Object{"deliveredAt": time.Now()})
	b.try(500, lastTry)
	Equal(t, "enabled", webhook(b.Reseller)["enabled"], any(true))

	rotate()
	b.try(500, lastTry)
	rotate()
	state := webhook(b.Reseller)
	Equal(t, "after days", []any{state["enabled"], state["switchedOff"], len(b.All("webhookEvents"))}, []any{false, "failing", 0})
	Equal(t, "set again", b.Call("/webhook", Object{"url": b.URL}).OK(t)["switchedOff"], nil)
}

func TestWatchReadsNothingOfIdleResellers(t *testing.T) {
	s := NewReseller(t, 0, nil)
	s.Listen(nil)
	cost := func() Cost {
		s.Watch()
		return s.Meter.During(s.Watch)
	}
	few := cost()
	for i := range 10 {
		more := s.AddReseller(fmt.Sprint("shop", i), 0)
		more.Listen(nil)
		more.SellDirectly(5, time.Now().AddDate(0, 1, 0))
	}
	Equal(t, "with eleven", cost(), few)
}
