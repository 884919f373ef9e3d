package release_test

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/client"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func openFormatThree(t *testing.T) (fixture, Desk) {
	f := openFixture(t, "tests/testdata/format-3/", time.Minute)
	w := f.world()
	return f, Desk{World: w, Base: w.URL, Token: Text(f.known, "providerToken"), Cookie: Text(f.known, "cookie")}
}

func TestFormatThreeSaysOfEachSubscriptionWhatItsReleaseSaid(t *testing.T) {
	f, d := openFormatThree(t)
	said := Parse(t, f.read("subscriptions.json"))
	Equal(t, "the list", slices.Sorted(slices.Values(d.Found(""))), slices.Sorted(maps.Keys(said)))
	for id, then := range said {
		now := Parse(t, strings.ReplaceAll(d.API("GET", "/subscriptions/"+id, nil).Body, d.URL, ""))["data"].(Object)
		for field, want := range then.(Object) {
			if field != "trafficResetAt" { // The first of the month does not move with the recording's times.
				Equal(t, Text(then, "name")+"'s "+field, now[field], want)
			}
		}
	}
}

func TestFormatThreeKeepsMoneyPricesAndAddedDays(t *testing.T) {
	f, d := openFormatThree(t)
	id, s := Text(f.known, "uuid"), Reseller{World: d.World, ID: "bot", Token: Text(f.known, "resellerToken"), Base: d.URL}
	Equal(t, "a repeated order", Text(s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order-1").OK(t), "uuid"), id)
	Equal(t, "the balance", s.Balance(), Number(f.known, "balance"))
	s.Renew(id)
	Equal(t, "after a month at the built-in price", s.Balance(), Number(f.known, "balance")-129)
	s.CheckLedger()

	end := func() time.Time { return d.Doc("subscriptions/" + id)["expireAt"].(time.Time) }
	before := end()
	Equal(t, "repeated days", Text(d.API("POST", "/subscriptions/extend", Object{"days": 3}, "Idempotency-Key", "outage-1").OK(t), "id"), Text(f.known, "extension"))
	d.API("POST", "/subscriptions/extend/"+Text(f.known, "extension")+"/undo", nil).OK(t)
	Equal(t, "the days taken back", before.Sub(end()), 72*time.Hour)
}

func TestFormatThreeKeepsAccessesAlertsNodesAndImportedLinks(t *testing.T) {
	f, d := openFormatThree(t)
	support := Desk{World: d.World, Base: d.URL, Token: Text(f.known, "supportToken"), Cookie: Text(f.known, "supportCookie")}
	support.Page("/panel/customers").OK(t)
	support.API("GET", "/access", nil).Refused(t, 403, "only an owner")
	Contains(t, d.API("GET", "/access", nil).Body, "Anna")
	Contains(t, d.API("GET", "/alerts", nil).Body, "http://127.0.0.1")
	Contains(t, d.API("GET", "/nodes", nil).Body, "riga", "26.3.27", "cannot reach Xray: connection refused")
	Equal(t, "the node's users", len(Items(d.Poll(Text(f.known, "nodeToken"), 0), "users")) > 0, true)
	Equal(t, "through the relay", Fetch(t, d.URL+"/sub/"+Text(f.known, "link"), "X-Hwid", "phone", "X-Signpost-Relay", Text(f.known, "relayToken")).Status, 200)
	oldLink := Fetch(t, d.URL+"/sub/"+Text(f.known, "oldLink"), relay.TokenHeader, Text(f.known, "relayToken"), relay.HostHeader, "panel.example.com")
	Equal(t, "an old panel's link", oldLink.Status, 200)
}

func TestFormatThreeKeepsItsDevicesAndFiles(t *testing.T) {
	f, d := openFormatThree(t)
	d.Sweep()
	Equal(t, "who has yet to move", d.Flags(), map[string]string{"bob": NewDomain})
	d.CheckSeats("acme", 2, 2)
	Equal(t, "the provider's problems", d.Problems("acme")["id"], "")

	offline, err := client.New(client.Options{URL: "http://" + Loopback(FreePort(t)), AppSecret: AppSecret, HWID: "go", CacheDir: filepath.Join(f.copy(), "client-cache")})
	Must(t, err)
	config, err := offline.Config(t.Context(), NewDomain)
	Must(t, err)
	Equal(t, "the cached config", config.Theme["accent"], "#123456")
}
