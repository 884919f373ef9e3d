package reseller_test

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func events(b *Bot) []Object {
	b.Mu.Lock()
	defer b.Mu.Unlock()
	return slices.Clone(b.Heard)
}

func webhook(s Reseller) Object {
	return Send(s.T, http.MethodGet, s.Base+"/api/v1/webhook", nil, "Authorization", "Bearer "+s.Token).OK(s.T)
}

func TestAResellerHearsOfASubscriptionsWholeLife(t *testing.T) {
	s := NewReseller(t, 1000, Object{"trafficLimitBytes": 100})
	b, rival := s.Listen(nil), s.AddReseller("rival", 0).Listen(nil)
	id, _ := s.Buy()
	s.Watch()
	// Time passes as the subscription's end and the watch's places both move back.
	age := func(left time.Duration) {
		end := s.Doc("subscriptions/" + id)["expireAt"].(time.Time)
		by := (time.Until(end) - left).Round(time.Second)
		s.Write("subscriptions/"+id, Object{"expireAt": end.Add(-by)})
		noticed := Items(s.Doc("system/notices"), "noticed")
		for _, place := range noticed {
			place.(Object)["expireAt"] = Dig(place, "expireAt").(time.Time).Add(-by)
		}
		s.Write("system/notices", Object{"noticed": noticed})
		s.Watch()
		s.Watch()
	}
	age(73 * time.Hour)
	Equal(t, "more than three days before", b.News(), nil)
	age(71 * time.Hour)
	Equal(t, "three days before", b.News(), []string{"subscription.expiring ACTIVE 3"})
	age(23 * time.Hour)
	Equal(t, "a day before", b.News(), []string{"subscription.expiring ACTIVE 1"})
	age(-time.Minute)
	Equal(t, "at the end", b.News(), []string{"subscription.expired EXPIRED"})

	s.Renew(id)
	s.ReportWith(s.NodeToken("acme"), "r1", nil, Object{"id": id, "download": 100}).OK(t)
	s.ReportWith(s.NodeToken("acme"), "r2", nil, Object{"id": id, "download": 100}).OK(t)
	Equal(t, "used up", b.News(), []string{"subscription.limited LIMITED"})
	rotated := s.CLI("subscription", "rotate", id, "--json").JSON(t)
	s.Settle()
	data := Dig(events(b)[0], "data")
	Equal(t, "a new link", []any{Text(data, "uuid"), Text(data, "subscriptionUrl"), Dig(data, "client")},
		[]any{id, Text(rotated, "subscriptionUrl"), Object{"telegram_id": 42.0, "client_key": "ann"}})
	Equal(t, "rotated", b.News(), []string{"subscription.link_changed LIMITED"})
	Equal(t, "another shop", rival.News(), nil)

	s.Edit("providers/acme", Object{"migrations": []Object{{"from": OldDomain, "to": NewDomain, "percent": 50}}})
	Equal(t, "a staged move", b.News(), nil)
	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	moved := []string{"domain.moved " + OldDomain + " " + NewDomain}
	Equal(t, "a whole move", [][]string{b.News(), rival.News()}, [][]string{moved, moved})
	s.Edit("providers/acme", Object{"name": "Other"})
	s.Sweep()
	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	Equal(t, "an edit, a sweep and a rename", b.News(), nil)

	s.CLI("reseller", "delete", "rival", "--yes").OK(t)
	Equal(t, "a deleted reseller's hook", s.Doc("webhooks/rival"), nil)
	Equal(t, "removed", Send(t, http.MethodPost, s.URL+"/api/v1/webhook", `{"url": null}`, "Authorization", "Bearer "+s.Token).OK(t)["url"], nil)
	s.Edit("providers/acme2", Moves(NewDomain, OldDomain))
	Equal(t, "once removed", [][]string{b.News(), rival.News()}, [][]string{nil, nil})
	Equal(t, "events left", len(s.All("webhookEvents")), 0)

	s.Call("/webhook", nil).Refused(t, 400, "url: required")
	s.Call("/webhook", Object{"url": "https://shop.example/"}).Refused(t, 400, "only to localhost")
}

func TestAWebhookSurvivesFailures(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	sender := &Remote{}
	w := ParallelWorld(t, InProcesses(map[string]*Remote{"WebhookWritten": sender}))
	w.Provider("acme", nil, OldDomain, NewDomain)
	sender.Start(w, "WebhookWritten")
	elsewhere, killed := w.AddReseller("elsewhere", 0).Listen(nil), make(chan struct{})
	w.Remove("webhooks/elsewhere")
	b := w.AddReseller("bot", 0).Listen(func(n int, rw http.ResponseWriter, r *http.Request) {
		switch n {
		case 1:
			sender.Kill()
			close(killed)
		case 2:
			rw.WriteHeader(http.StatusInternalServerError)
		case 3:
			<-r.Context().Done()
		case 4:
			http.Redirect(rw, r, elsewhere.URL, http.StatusTemporaryRedirect)
		case 6:
			rw.WriteHeader(http.StatusGone)
		}
	})
	w.Write("providers/acme", Moves(OldDomain, NewDomain))
	<-killed
	sender.Start(w, "WebhookWritten")
	w.Settle()
	Equal(t, "tries before the pause of five minutes", len(events(b)), 3)
	w.Watch()
	Equal(t, "tries within it", len(events(b)), 3)
	for range 2 {
		for id := range w.All("webhookEvents") {
			w.Write("webhookEvents/"+id, Object{"dueAt": time.Now()})
		}
		w.Watch()
	}
	heard := events(b)
	for _, e := range heard {
		Equal(t, "each try", e, heard[0])
	}
	var history []string
	for _, a := range Items(webhook(b.Reseller), "deliveries") {
		history = append(history, fmt.Sprintf("%d: %s, %v", Number(a, "attempt"), cmp.Or(Text(a, "error"), fmt.Sprint(Number(a, "status"))), Dig(a, "delivered")))
	}
	Equal(t, "history", history, []string{"4: 200, true", "3: 307, false", "2: no answer within 10s, false", "1: 500, false"})
	Equal(t, "requests that followed the redirect", len(events(elsewhere)), 0)

	w.Edit("providers/acme", Moves(NewDomain, OldDomain))
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Equal(t, "after a 410", []any{len(events(b)), webhook(b.Reseller)["enabled"], len(w.All("webhookEvents"))}, []any{6, false, 0})
}

func TestADeadResellerDelaysNobody(t *testing.T) {
	Slow(t, "it needs large data")
	s := NewReseller(t, 0, nil)
	s.Set("devices/ann", Registration("ann", OldDomain))
	revive := make(chan struct{})
	dead := s.AddReseller("dead", 0).Listen(func(_ int, w http.ResponseWriter, r *http.Request) {
		select {
		case <-revive:
			w.WriteHeader(http.StatusGone)
		case <-r.Context().Done():
		}
	})
	b := s.Listen(nil)
	// More events than there are workers, all with one expiry, over two pages.
	dead.SellDirectly(210, time.Now().Add(time.Hour))
	Equal(t, "Watch succeeds", stack.InProcess(s.MainInstance.Handler(Function("Watch")))(s.Ctx, emulator.Event{}), true)
	Eventually(t, "every event of the dead shop", func() bool { return len(s.All("webhookEvents")) == 210 && len(events(dead)) >= 10 })
	s.Write("providers/acme", Moves(OldDomain, NewDomain))
	Eventually(t, "the other shop and the push", func() bool { return len(events(b)) == 1 && s.PushesByToken()["token-of-ann"] == 1 })
	Eventually(t, "all invocations but one to end", func() bool { return s.Events().Open == 1 })
	Equal(t, "events that the dead shop is still owed", len(s.All("webhookEvents")), 211)

	mended := dead.Listen(nil)
	close(revive) // The old address's answer must not switch the new one off.
	s.Settle()
	ids := map[string]bool{}
	for _, e := range events(mended) {
		ids[Text(e, "id")] = true
	}
	Equal(t, "events at the new address", len(ids), 211)
}

func TestTheExampleResellerListsEachNewLink(t *testing.T) {
	Slow(t, "it builds another program")
	s := NewReseller(t, 129, nil)
	s.Base = s.Instance(func(settings *serve.Settings) { settings.SubscriptionURL = "" })
	s.SellDirectly(200, time.Now().AddDate(0, 1, 0))
	s.AddReseller("rival", 0).SellDirectly(1, time.Now().AddDate(0, 1, 0))
	deleted, _ := s.Buy()
	s.Call("/vpn/delete", Object{"uuid": deleted}).OK(t)
	program := filepath.Join(t.TempDir(), "shop")
	Execute(t, ".", nil, "go", "build", "-o", program, "./examples/shop").OK(t)
	process := Start(t, append(os.Environ(), "SIGNPOST_RESELLER_TOKEN="+s.Token), program, "-api", s.Base, "-listen", "127.0.0.1:0")
	Must(t, process.Await(s.Ctx, func() bool { return strings.Contains(process.Output(), "Listening") }))
	Send(t, http.MethodPost, Text(webhook(s), "url"), `{"type": "domain.moved"}`).Refused(t, 401)

	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	var want []string
	for _, doc := range s.All("subscriptions") {
		if Text(doc, "owner.resellerId") == s.ID {
			want = append(want, fmt.Sprintf("To %d: your new link is https://%s/sub/%s\n", Number(doc, "owner.telegramId"), NewDomain, Text(doc, "link")))
		}
	}
	Eventually(t, "the links", func() bool { return strings.Count(process.Output(), "your new link") == 200 })
	Contains(t, process.Output(), want...)
	s.Call("/vpn/list", Object{"cursor": "2"}).Refused(t, 400, "cursor")
	Equal(t, "a page", len(Items(s.Call("/vpn/list", nil).OK(t), "items")), 100)
}
