package release_test

import (
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/signpost-vpn/signpost/shared/client"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// openFormatTwo opens what the second release stored, late enough for all that waited to be due.
func openFormatTwo(t *testing.T) fixture {
	return openFixture(t, "tests/testdata/format-2/", time.Hour)
}

// worldWithWebhook gives the recorded webhook a new address, since its port is no longer the tests'.
func (f fixture) worldWithWebhook(answer http.HandlerFunc) *World {
	w, bot := f.world(), httptest.NewServer(answer)
	f.t.Cleanup(bot.Close)
	w.Write("webhooks/bot", Object{"url": bot.URL})
	return w
}

func TestFormatTwoFinishesWhatWasWaiting(t *testing.T) {
	f := openFormatTwo(t)
	var heard sync.Map
	var verifier *standardwebhooks.Webhook
	w := f.worldWithWebhook(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		if err := verifier.Verify(body, r.Header); err != nil {
			t.Errorf("%v: %s", err, body)
		}
		if _, twice := heard.LoadOrStore(r.Header.Get("webhook-id"), Text(Parse(t, string(body)), "type")); twice {
			t.Errorf("heard twice: %s", body)
		}
	})
	verifier, err := standardwebhooks.NewWebhook(Text(w.Doc("webhooks/bot"), "secret"))
	Must(t, err)
	before, extension := w.All("subscriptions"), slices.Collect(maps.Values(w.All("extensions")))[0]
	shownOfReported := func() (total int) {
		shown := w.Shown()
		for _, id := range Items(f.known, "reported") {
			total += shown[id.(string)]
		}
		return total
	}
	Equal(t, "some traffic is held", shownOfReported() < 40*2000, true)
	w.Watch()
	w.Watch()

	Equal(t, "held traffic, written once", shownOfReported(), 40*2000)
	first, _ := heard.Load(Text(f.known, "webhookId"))
	Equal(t, "the first webhook, and those left", []any{first, len(w.All("webhookEvents"))}, []any{"subscription.link_changed", 0})
	for id, doc := range w.All("subscriptions") {
		var want time.Duration
		if id > Text(extension, "cursor") {
			want = 48 * time.Hour
		}
		Equal(t, "days added to "+id, doc["expireAt"].(time.Time).Sub(before[id]["expireAt"].(time.Time)), want)
	}
	done := slices.Collect(maps.Values(w.All("extensions")))[0]
	Equal(t, "the extension", []any{done["done"], Number(done, "extended")}, []any{true, 231})
}

func TestFormatTwoKeepsHistoryHealthMoneyAndTraffic(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	f := openFormatTwo(t)
	w, id := f.worldWithWebhook(func(http.ResponseWriter, *http.Request) {}), Text(f.known, "uuid")
	d := Desk{World: w, Base: w.URL, Token: Text(f.known, "providerToken"), Cookie: Text(f.known, "cookie")}
	var history []string
	for _, entry := range Items(d.API("GET", "/subscriptions/"+id, nil).OK(t), "history") {
		history = append(history, Text(entry, "by")+" "+Text(entry, "action"))
	}
	Equal(t, "history", history, []string{"operator daysAdded", "api rotated", "api name", "reseller:bot renewed", "reseller:bot bought"})
	Equal(t, "found by name", d.Found("q=анн"), []string{id})
	Contains(t, d.Page("/panel/customers/"+id).Body, "Анна")
	Equal(t, "recent sales", Number(d.API("GET", "/resellers/bot", nil).OK(t), "recent_rub"), 2*129)

	w.ReportWith(Text(f.known, "nodeToken"), "r2", nil, Object{"id": Items(f.known, "reported")[0], "download": 1000}).OK(t)
	helsinki := Dig(d.API("GET", "/nodes", nil).OK(t), "items.1")
	Equal(t, "a node's health, after a repeated report", fmt.Sprint(Text(helsinki, "name"), " ", Text(helsinki, "health.vitals.xrayVersion"), " ",
		Number(helsinki, "health.days.0.download"), " ", Number(helsinki, "health.days.0.mostActive")), "helsinki 26.3.27 80000 40")

	s, link := Reseller{World: w, ID: "bot", Token: Text(f.known, "resellerToken"), Base: w.URL}, w.URL+"/sub/"+Text(f.known, "link")
	Equal(t, "a repeated order", Text(s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order-1").OK(t), "uuid"), id)
	Equal(t, "balance and ledger", []any{s.Balance(), s.CheckLedger()}, []any{5000 - 2*129, map[string]int{"credit": 1, "buy": 1, "renew": 1}})

	// The node was stopped with one report counted but unconfirmed, and more unreported.
	counted := Number(w.Doc("subscriptions/"+id), "download")
	v := s.StartVPN(t, WriteFile(t, "node.json", f.read("node.json")))
	Eventually(t, "the unreported traffic", func() bool {
		w.AgeHeldTraffic(time.Hour)
		w.Watch()
		return v.Downloaded(link) > counted
	})
	Equal(t, "traffic", v.Downloaded(link), counted+Number(Parse(t, f.read("node.json")), "unreported."+id+".download"))
	v.Expect(v.Connect(link), "with the recorded link", true)
	Equal(t, "through the relay", Fetch(t, link, "X-Hwid", "phone", "X-Signpost-Relay", Text(f.known, "relayToken")).Status, 200)
}

func TestFormatTwoKeepsItsDevicesAndFiles(t *testing.T) {
	Slow(t, "it starts emulators of its own")
	f := openFormatTwo(t)
	w, copied := f.worldWithWebhook(func(http.ResponseWriter, *http.Request) {}), f.copy()
	w.Sweep()
	w.CheckSeats("acme", 2, 0)
	Equal(t, "an overtaken device", w.Flags(), map[string]string{"ann": ThirdDomain})
	w.Edit("providers/acme", Moves())
	Equal(t, "once the entry that sent it is withdrawn", w.Flags(), nil)

	options := client.Options{URL: w.URL, AppSecret: AppSecret, HWID: "go", CacheDir: filepath.Join(copied, "client-cache"), FirebaseAPIKey: "key", AuthURL: w.URL}
	app, err := client.New(options)
	Must(t, err)
	registered, err := app.Register(w.Ctx, "https://"+ThirdDomain+"/sub/x", client.Device{Platform: "linux"})
	Must(t, err)
	Equal(t, "the Go client's user and registration", registered.DeviceID, Text(f.known, "deviceId"))
	options.URL = "http://" + Loopback(FreePort(t))
	offline, err := client.New(options)
	Must(t, err)
	config, err := offline.Config(w.Ctx, ThirdDomain)
	Must(t, err)
	Equal(t, "its cached config", []any{config.Theme["accent"], config.Stale != nil}, []any{"#123456", true})

	env := PersonEnv(t)
	dev := StartDev(t, env, "--no-demo", "--data", filepath.Join(copied, "dev-data"))
	defer dev.Stop(t)
	Equal(t, "a saved provider", Standing(Command(env, "config", "kept.example").JSON(t).(Object)), "premium")
	Equal(t, "the saved signing key", Command(env, "redirect", "key").OK(t), f.read("dev-key.txt"))
}

func TestFormatTwosSubscriptionsAreNotSeenYetAndStillCount(t *testing.T) {
	f := openFormatTwo(t)
	w := f.worldWithWebhook(func(http.ResponseWriter, *http.Request) {})
	d := Desk{World: w, Base: w.URL, Token: Text(f.known, "providerToken"), Cookie: Text(f.known, "cookie")}
	sold := d.API("GET", "/subscriptions/"+Text(f.known, "uuid"), nil).OK(t)
	Equal(t, "the last fetch", sold["lastFetch"], nil)
	running, link := len(d.Found("status=active"))+len(d.Found("status=limited")), Text(sold, "subscriptionUrl")
	id, home := Text(d.API("GET", "", nil).OK(t), "id"), Text(d.API("GET", "", nil).OK(t), "domains.0")
	w.Edit("providers/"+id, With(Moves(home, "elsewhere.example"), Object{"domains": []string{"spare.example", "elsewhere.example"}}))
	Equal(t, "those that wait", []int{d.Moving().Waiting, min(running, 200)}, []int{running, 200})
	Equal(t, "the link", DomainOf(Text(d.API("GET", "/subscriptions/"+Text(sold, "uuid"), nil).OK(t), "subscriptionUrl")), "elsewhere.example")
	Fetch(t, w.On("elsewhere.example", link))
	Equal(t, "those that have moved", d.Moving().Moved, 1)
}
