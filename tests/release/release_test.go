package release_test

import (
	"fmt"
	"net/http"
	"path/filepath"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// formatOne holds what the first release stored; record_test.go there says how it came about.
const formatOne = "tests/testdata/format-1/"

func openFormatOne(t *testing.T) fixture { return openFixture(t, formatOne, 2*time.Minute) }

func TestFormatOneFinishesItsMigrationAndNotification(t *testing.T) {
	w := openFormatOne(t).world()
	Equal(t, "as recorded", []int{len(w.Flags()), Number(w.Doc("tallies/notification-midway"), "queued")}, []int{17, 7})
	Equal(t, "a seated device, before any upkeep", Standing(w.Config(OldDomain, HWIDOf("user00"))), "premium")
	w.Sweep()

	wantFlags, wantPushes := map[string]string{}, map[string]int{}
	for i := range 24 {
		user := fmt.Sprintf("user%02d", i)
		wantFlags[user] = ThirdDomain
		if hasToken := i%10 > 1; hasToken {
			wantPushes["token-of-"+user] = 2
			Lacks(t, fmt.Sprint(w.Inbox(user)), "sent") // It has the other if the walk had yet to reach it.
		} else {
			Equal(t, user+"'s inbox", w.Inbox(user), []string{"sent", "midway"})
		}
	}
	Equal(t, "flags", w.Flags(), wantFlags)
	Equal(t, "one push of each", w.PushesByToken(), wantPushes)
	Equal(t, "progress", w.Progress(), "done: 24 flagged, 18 pushed, 0 failed, 0 moved")
	midway := w.Doc("notifications/midway")
	Equal(t, "delivered and finished", []any{Number(midway, "deliveredCount"), midway["finishedAt"] != nil}, []any{24, true})
	Equal(t, "the pending one", Text(w.Doc("notifications/pending"), "status"), "pending")
	w.CheckSeats("acme", 20, 4)
	Equal(t, "a waiting device", Standing(w.Config(ThirdDomain, HWIDOf("user23"))), "over")

	// Withdrawing the second step shows that nobody's first move was forgotten.
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	for i := range 24 {
		user := fmt.Sprintf("user%02d", i)
		if wantFlags[user] = NewDomain; i%4 < 2 {
			delete(wantFlags, user)
		}
	}
	Equal(t, "flags of those who never moved", w.Flags(), wantFlags)
	Equal(t, "the stored hash of one that moved by its flag alone", Text(w.Doc("devices/"+DeviceID("user20", OldDomain)), "subscriptionDomainHash"), domain.Hash(NewDomain))
	w.Provider("nobody", nil, "nobody.example")
	w.CheckSeats("nobody", 1, 0)
}

func TestFormatOneGetsBackADeviceThatWasLostWithItsOldDomain(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, NewDomain)
	w.Muted.Store(true)
	w.StoredInFormat(1)
	// More than a page of devices comes before it.
	w.Seed("a", "nobody.example", 210, nil)
	w.Set("devices/lost", With(Registration("lost", OldDomain), Object{"subscriptionNeedsSync": false, "subscriptionNewDomain": NewDomain}))
	w.Muted.Store(false)
	w.Sweep()
	w.CheckSeats("acme", 1, 0)
	Equal(t, "the next sweep reads every device", w.Meter.During(w.Sweep).Reads > 200, false)
}

func TestFormatOneKeepsMoneyTokensAndTraffic(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	f := openFormatOne(t)
	w, id := f.world(), Text(f.known, "uuid")
	s := Reseller{World: w, ID: "bot", Token: Text(f.known, "resellerToken"), Base: w.URL}
	Equal(t, "a repeated order", Text(s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order-1").OK(t), "uuid"), id)
	Equal(t, "balance and status", []any{s.Balance(), s.Status()}, []any{5000 - 2*129, "ACTIVE"})
	Equal(t, "its device", Text(s.Call("/vpn/hwid/devices", Object{"uuid": id}).OK(t), "devices.0.hwid"), "phone")

	d := Desk{World: w, Base: w.URL, Token: Text(f.known, "providerToken"), Cookie: Text(f.known, "cookie")}
	Contains(t, d.API("GET", "/domains", nil).Body, Text(f.known, "txtValue"))
	d.Page("/panel/").OK(t)
	Contains(t, Send(t, http.MethodGet, w.URL+Text(f.known, "signIn"), nil).Header.Get("Set-Cookie"), "__session=")
	Equal(t, "an international domain", Text(w.Config("пример.рф", HWIDOf("user00")), "theme.accent"), "#123456")

	// The node was stopped with one download counted but unconfirmed, and a second unreported.
	link, counted := w.URL+"/sub/"+Text(f.known, "link"), Number(w.Doc("subscriptions/"+id), "download")
	v := s.StartVPN(t, WriteFile(t, "node.json", f.read("node.json")))
	Eventually(t, "the unreported traffic", func() bool { return v.Downloaded(link) > counted })
	v.Round()
	Equal(t, "traffic", v.Downloaded(link), counted+Number(Parse(t, f.read("node.json")), "unreported."+id+".download"))
	v.Expect(v.Connect(link), "with the old link", true)

	s.Renew(id)
	Equal(t, "balance at its own price", s.Balance(), 5000-2*129-100)
	Equal(t, "ledger", s.CheckLedger(), map[string]int{"credit": 1, "buy": 2, "renew": 1})
}

func TestFormatOneCustomersShowInThePanel(t *testing.T) {
	f := openFormatOne(t)
	w, id := f.asRecorded(ParallelWorld(t)), Text(f.known, "uuid")
	w.Write("subscriptions/"+id, Object{"trafficLimitBytes": 100}) // As the release stores one that is out of traffic.
	d := Desk{World: w, Base: w.URL, Token: Text(f.known, "providerToken"), Cookie: Text(f.known, "cookie")}
	Equal(t, "before any upkeep", []int{len(d.Found("")), len(d.Found("status=ACTIVE")), len(d.Found("q=" + Text(f.known, "link")))}, []int{1, 0, 1})
	Contains(t, d.Page("/panel/customers/"+id).Body, "traffic is used up", "No change has been recorded")
	w.Sweep()
	Equal(t, "out of traffic", d.Found("status=LIMITED"), []string{id})
	Equal(t, "recent sales", Number(d.API("GET", "/resellers/bot", nil).OK(t), "recent_rub"), 2*129)
}

func TestFormatOneFilesOpen(t *testing.T) {
	Slow(t, "it starts emulators of its own")
	t.Parallel()
	copied := openFormatOne(t).copy()
	offline, err := client.New(client.Options{URL: "http://" + Loopback(FreePort(t)), AppSecret: AppSecret, CacheDir: filepath.Join(copied, "client-cache")})
	Must(t, err)
	config, err := offline.Config(t.Context(), OldDomain)
	Must(t, err)
	Equal(t, "the cached config", []any{config.Theme["accent"], config.Stale != nil}, []any{"#123456", true})

	env := PersonEnv(t)
	dev := StartDev(t, env, "--no-demo", "--data", filepath.Join(copied, "dev-data"))
	defer dev.Stop(t)
	Equal(t, "a saved provider", Standing(Command(env, "config", "kept.example").JSON(t).(Object)), "premium")
}
