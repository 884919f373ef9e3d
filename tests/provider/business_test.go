package provider_test

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAProviderRunsItsResellers(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"vpn": Object{"servers": ShareLink}}, OldDomain)
	d := w.Desk("acme")
	access := d.API("POST", "/resellers", Object{"name": "bot"}).OK(t)
	s := Reseller{World: w, ID: Text(access, "id"), Token: Text(access, "token"), Base: w.URL}
	at := "/resellers/" + s.ID
	d.API("POST", "/resellers", Object{"name": "bot"}).Refused(t, 409, "already")
	d.API("POST", "/resellers", Object{"name": "мой бот"}).Refused(t, 400, "name: expected")

	AtOnce(3, func(int) int {
		return d.API("POST", at+"/credit", Object{"amount_rub": "1 000,50", "note": "=1+1"}, "Idempotency-Key", "payment").Status
	})
	d.API("POST", at+"/debit", Object{"amount_rub": 0.5}).OK(t)
	d.API("POST", at+"/debit", Object{"amount_rub": 2000}).Refused(t, 402)
	d.API("POST", at+"/credit", Object{"amount_rub": 0}).Refused(t, 400, "more than 0")
	d.API("PATCH", at, Object{"prices": Object{"1": "cheap"}}).Refused(t, 400, "prices.1")
	Equal(t, "its own lists", d.API("PATCH", at, Object{"prices": Object{"1": 10}}).OK(t)["ownPrices"], any([]any{"prices"}))
	for range 21 {
		s.Buy()
	}
	detail := d.API("PATCH", at, `{"prices": null}`).OK(t)
	days := Items(detail, "salesByDay")
	sales := Number(days[28], "count") + Number(days[29], "count") // Midnight may pass.
	Equal(t, "after 21 sales", []int{Number(detail, "balance_rub"), Number(detail, "recent_rub"), sales, Number(detail, "prices.1")}, []int{790, 210, 21, 129})
	Contains(t, w.CLI("reseller", "sales", s.ID).OK(t), time.Now().UTC().Format(time.DateOnly))

	first := d.API("GET", at+"/statement", nil).OK(t)
	last := d.API("GET", at+"/statement?cursor="+Text(first, "cursor"), nil).OK(t)
	Equal(t, "the statement", []any{Number(first, "items.0.number"), len(Items(first, "items")), len(Items(last, "items")), last["cursor"]}, []any{23, 20, 3, nil})
	Equal(t, "as CSV", d.API("GET", at+"/export", nil).Body, w.CLI("reseller", "statement", s.ID, "--csv").OK(t))
	Equal(t, "ledger", s.CheckLedger(), map[string]int{"credit": 1, "debit": 1, "buy": 21})

	replaced := Text(d.API("POST", at+"/token", nil).OK(t), "token")
	s.Call("/balance", nil).Refused(t, 401)
	s.Token = replaced
	Equal(t, "with the new token", s.Balance(), 790)

	for i := range 50 {
		w.Put("resellers/z"+strings.Repeat("z", i), Object{"providerId": "acme"})
	}
	page := d.API("GET", "/resellers", nil).OK(t)
	Equal(t, "pages of resellers", []int{len(Items(page, "items")), len(Items(d.API("GET", "/resellers?cursor="+Text(page, "cursor"), nil).OK(t), "items"))}, []int{50, 1})
}

func TestAProviderRunsItsServers(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 1, "vpn": Object{
		"servers": []string{"vless://{uuid}@a.example:443?type=xhttp&security=tls#Riga", "vless://{uuid}@b.example"}, "routing": Object{"direct": "geosite:category-ru"},
	}}, OldDomain)
	d := w.Desk("acme")
	offer := d.API("GET", "/servers", nil).OK(t)
	Equal(t, "servers", []any{len(Items(offer, "servers")), Text(offer, "servers.0.host"), Text(offer, "routing.direct.0"), Text(offer, "problems.0.field"), Dig(offer, "servers.0.formats.2")},
		[]any{1, "a.example", "geosite:category-ru", "vpn.servers[1]", Object{"name": "sing-box", "carries": false, "lacks": "type=xhttp"}})

	const name = `-Рига's $(echo) "1"`
	access := d.API("POST", "/nodes", Object{"name": name, "address": "vpn.example.com", "target": "https://www.example.org/"}).OK(t)
	dir := t.TempDir()
	env := PersonEnv(t, "PATH="+filepath.Dir(Binary(t))+":"+os.Getenv("PATH"))
	printed := Execute(t, dir, env, "sh", "-c", strings.Replace(Text(access, "setup"), "/etc/signpost", dir, 1)+" --json").JSON(t)
	link, err := url.Parse(strings.Replace(Text(printed, "link"), "{uuid}", "x", 1))
	Must(t, err)
	Equal(t, "the server that the command sets up", []string{link.Host, link.Fragment}, []string{"vpn.example.com:443", name})
	Contains(t, ReadFile(t, filepath.Join(dir, "node.env")), Text(access, "token"), w.URL)
	d.API("POST", "/nodes", Object{"name": name}).Refused(t, 409, "already")

	w.ReportWith(Text(access, "token"), "r", Object{"users": 5, "active": 2}).OK(t)
	at := "/nodes/" + url.PathEscape(name)
	replaced := Text(d.API("POST", at+"/token", nil).OK(t), "token")
	w.ReportWith(Text(access, "token"), "r2", nil).Refused(t, 401)
	Equal(t, "its health under the new token", Number(d.API("GET", "/nodes", nil).OK(t), "items.0.health.vitals.users"), 5)
	for id := range w.All("nodes") {
		w.Write("nodes/"+id, Object{"heardAt": time.Now().Add(-time.Hour)})
	}
	w.Set("devices/ann", Registration("ann", OldDomain))
	overview := d.Page("/panel/").Body
	Contains(t, overview, "Needs attention", "has been silent", "Server links", "nearly full: 1 of 1")
	Equal(t, "the node comes first", strings.Index(overview, "has been silent") < strings.Index(overview, "nearly full"), true)
	d.API("DELETE", at, nil).OK(t)
	w.ReportWith(replaced, "r3", nil).Refused(t, 401)

	Contains(t, Text(d.API("POST", "/relays", Object{"domain": RelayHost}).OK(t), "caddyfile"), RelayHost+" {", "reverse_proxy "+w.URL)
	Equal(t, "relays", Items(d.API("GET", "/relays", nil).OK(t), "domains"), []any{RelayHost})
	d.API("DELETE", "/relays/"+RelayHost, nil).OK(t)
	d.API("DELETE", "/relays/"+RelayHost, nil).Refused(t, 404)
}

func TestMistakesAreNamed(t *testing.T) {
	s := NewReseller(t, 0, nil)
	s.Set("devices/ann", Registration("ann", NewDomain))
	ask := func(path, token string) Reply {
		return Send(t, http.MethodGet, s.URL+path, nil, "Authorization", "Bearer "+token)
	}
	ask("/api/provider", s.Token).Refused(t, 401, "this is a reseller token, but a provider token is needed")
	ask("/api/v1/balance", s.NodeToken("acme")).Refused(t, 401, "this is a node token, but a reseller token is needed")
	Send(t, http.MethodPost, s.URL+"/api/devices/sync", "{}", "Authorization", "Bearer "+s.Token).Refused(t, 401, "Firebase ID token is needed")
	Contains(t, s.Desk("acme").Form("/panel/enter", "token", s.World.Token(token.Node, "acme")).Body, "This is a node token")

	Contains(t, s.CLI("config", "exmaple.com").Errors, "No provider has the domain exmaple.com")
	Equal(t, "about a known domain", s.CLI("config", OldDomain).Errors, "")
	Contains(t, s.CLI("domain", "list").OK(t), OldDomain+"  acme      active")
	Equal(t, "as JSON", []int{len(s.CLI("domain", "list", "--json").JSON(t).([]any)), len(s.CLI("domain", "list", "--json", "--all").JSON(t).([]any))}, []int{0, 2})
}
