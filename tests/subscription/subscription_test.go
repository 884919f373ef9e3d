package subscription_test

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// afresh moves a subscription URL to a new instance, which has not cached the provider.
func afresh(w *World, link string) string { return w.Instance() + "/sub/" + path.Base(link) }

func encoded(text string) string { return "base64:" + base64.StdEncoding.EncodeToString([]byte(text)) }

func TestAnAppGetsServersAndSettings(t *testing.T) {
	s := NewReseller(t, 129, nil)
	full := Parse(t, ReadFile(t, "tests/testdata/full-provider.json"))
	s.Edit("providers/acme", Object{
		"settings": full["settings"], "vpn.title": "Быстрый VPN 🚀", "vpn.announce": "One\r\nSet-Cookie: two",
		"vpn.servers": []string{ShareLink, "vless://%7BUUID%7D@second.example.com:443#Второй", "vless://everyone@third.example.com"},
	})
	Contains(t, s.Problems("acme")["vpn.servers[2]"], "{uuid}")
	id, link := s.Buy()
	p, credential := Fetch(t, link), s.Credential(id)
	Equal(t, "links", p.Links, "vless://"+credential+"@vpn.example.com:443?encryption=none#Main\nvless://"+credential+"@second.example.com:443#Второй")
	Lacks(t, link+id, credential)
	Lacks(t, link, id)
	got := map[string]string{}
	for name, values := range p.Header {
		if name != "Date" && name != "Content-Length" {
			got[strings.ToLower(name)] = values[0]
		}
	}
	Equal(t, "headers", got, map[string]string{
		"check-url-via-proxy": "https://example.com/204", "notification-subs-expire": "1", "subscription-always-hwid-enable": "1", "socks-auth-mode": "auto",
		"cache-control": "no-store", "content-type": "text/plain; charset=utf-8", "vary": "Accept-Encoding",
		"content-disposition":   "attachment; filename*=utf-8''" + url.PathEscape("Быстрый VPN 🚀"),
		"subscription-userinfo": fmt.Sprint("upload=0; download=0; total=0; expire=", s.Doc("subscriptions/" + id)["expireAt"].(time.Time).Unix()),
		"profile-title":         encoded("Быстрый VPN 🚀"), "announce": encoded("One\nSet-Cookie: two"), "profile-update-interval": "12",
		"support-url": "https://example.com/support", "profile-web-page-url": "https://example.com/", "announce-url": "https://example.com/news",
		"sort-order": "ping", "hide-check": "1", "fallback-url": s.On("other.example.com", link),
		"banner-text": "<b>Sale</b> & more", "banner-button-text": "Renew", "banner-button-url": "https://example.com/renew?a=1&b=2",
		"banner-bg-color": "#E53E3E", "banner-button-color": "#38A169",
		"fragmentation-enable": "1", "fragmentation-packets": "tlshello", "fragmentation-length": "10-30", "fragmentation-interval": "20-40",
		"server-address-resolve-enable": "1", "server-address-resolve-dns-domain": "https://dns.example.com/dns-query", "server-address-resolve-dns-ip": "192.0.2.53",
	})

	s.Edit("providers/acme", Object{"vpn.title": strings.Repeat("🚀", 26), "vpn.announce": "base64:literal", "settings.bannerEnabled": false})
	p = Fetch(t, afresh(s.World, link))
	Equal(t, "long, marked and disabled", []string{p.Header.Get("profile-title"), p.Header.Get("announce"), p.Header.Get("banner-text")},
		[]string{encoded(strings.Repeat("🚀", 25)), encoded("base64:literal"), ""})
}

func TestTheDeviceLimitHoldsUnderRaces(t *testing.T) {
	for _, limit := range []int{1, 2} {
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			s := NewReseller(t, 129, Object{"deviceLimit": limit})
			id, link := s.Buy()
			links, credential := []string{link, afresh(s.World, link)}, s.Credential(id)
			Equal(t, "credential, and the two headers", AtOnce(10, func(i int) string {
				p := Fetch(t, links[i%2], "X-Hwid", fmt.Sprint("phone", i))
				return fmt.Sprint(strings.Contains(p.Links, credential), ",", p.Header.Get("x-hwid-limit"), ",", p.Header.Get("x-hwid-max-devices-reached"))
			}), map[string]int{"true,,": limit, "false,true,true": 10 - limit})
			Equal(t, "connected", Number(s.Call("/vpn/hwid/devices", Object{"uuid": id}).OK(t), "connected"), limit)
		})
	}
}

func TestDeviceSlots(t *testing.T) {
	s := NewReseller(t, 1000, Object{"requireHwid": true})
	id, link := s.Buy()
	mine, credential := Object{"uuid": id}, s.Credential(id)
	served := func(hwid string) bool { return strings.Contains(Fetch(t, link, "X-Hwid", hwid).Links, credential) }
	for _, agent := range []string{"Mozilla/5.0 (X11; Linux x86_64)", "TelegramBot (like TwitterBot)"} {
		page := Send(t, http.MethodGet, link, nil, "User-Agent", agent)
		Contains(t, page.Header.Get("Content-Type"), "text/html")
		Lacks(t, page.Body, credential)
	}
	Equal(t, "HEAD", Send(t, http.MethodHead, link, nil, "X-Hwid", "probe").Status, 200)
	Equal(t, "without a HWID", served(""), false)
	Send(t, http.MethodGet, link, nil, "X-Hwid", strings.Repeat("x", 257)).Refused(t, 400, "x-hwid")

	Fetch(t, link, "X-Hwid", "a.b/c", "X-Device-Os", "Android", "X-Ver-Os", "14", "X-Device-Model", "Pixel \xff8")
	listed, _ := Dig(s.Call("/vpn/hwid/devices", mine).OK(t), "devices.0").(Object)
	Equal(t, "device", With(listed, Object{"updatedAt": nil}), Object{"hwid": "a.b/c", "platform": "android", "osVersion": "14", "deviceModel": "Pixel ?8", "userAgent": "Happ/3.1"})
	Contains(t, Fetch(t, link, "X-Hwid", "second", "Accept-Language", "ru-RU").Links, "%D0%BB%D0%B8%D0%BC%D0%B8%D1%82")
	s.Call("/vpn/hwid/increase", With(mine, Object{"delta": 1})).OK(t)
	s.Renew(id)
	Equal(t, "with a higher limit", []bool{served("second"), served("third"), served("a.b/c")}, []bool{true, false, true})
	Equal(t, "writes for a known device", s.Meter.During(func() { served("second") }).Writes, 0)
	s.Call("/vpn/hwid/reset", With(mine, Object{"hwid": "a.b/c"})).OK(t)
	Equal(t, "after a reset", []bool{served("third"), served("a.b/c")}, []bool{true, false})
	s.Call("/vpn/hwid/reset-all", mine).OK(t)
	Equal(t, "after resetting all", served("a.b/c"), true)

	rotated := Text(s.CLI("subscription", "rotate", id, "--json").JSON(t), "subscriptionUrl")
	Send(t, http.MethodGet, link, nil).Refused(t, 404)
	links := Fetch(t, rotated, "X-Hwid", "new").Links
	Contains(t, links, s.Credential(id))
	Lacks(t, links, credential)
	s.Call("/vpn/delete", mine).OK(t)
	for _, gone := range []string{rotated, s.URL + "/sub/" + id, s.URL + "/sub/%20"} {
		Send(t, http.MethodGet, gone, nil).Refused(t, 404)
	}
}

func TestLinksFollowAMigration(t *testing.T) {
	s := NewReseller(t, 129, nil)
	_, link := s.Buy()
	s.Provider("rival", nil, "rival.example")
	deployed := s.At(s.Instance(func(s *serve.Settings) { s.SubscriptionURL = "" }))
	address := func() string { return Text(deployed.Call("/vpn/info", nil).OK(t), "items.0.subscriptionUrl") }
	s.Edit("providers/acme", Object{"domains": []string{"rival.example", OldDomain, NewDomain}})
	Equal(t, "before", address(), "https://"+OldDomain+"/sub/"+path.Base(link))
	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Equal(t, "after", address(), "https://"+NewDomain+"/sub/"+path.Base(link))
	link = afresh(s.World, link)
	Equal(t, "new-domain", []string{
		Fetch(t, link, "Host", OldDomain).Header.Get("new-domain"),
		Fetch(t, link, "X-Forwarded-Host", "OLD.example.com:443").Header.Get("new-domain"),
		Fetch(t, link, "Host", NewDomain).Header.Get("new-domain"),
	}, []string{NewDomain, NewDomain, ""})

	s.Edit("providers/acme", With(Moves(OldDomain, ThirdDomain), Object{"domains": []string{OldDomain, NewDomain, ThirdDomain}}))
	Equal(t, "past a spare domain", address(), "https://"+ThirdDomain+"/sub/"+path.Base(link))
	for percent := 10; percent < 100; percent += 10 {
		s.Edit("providers/acme", Object{"migrations": Object{"from": OldDomain, "to": ThirdDomain, "percent": percent}})
		told := cmp.Or(Fetch(t, afresh(s.World, link), "Host", OldDomain).Header.Get("new-domain"), OldDomain)
		Equal(t, "in a staged migration", address(), "https://"+told+"/sub/"+path.Base(link))
	}
}

func TestANodeTokenOpensOneProvider(t *testing.T) {
	s := NewReseller(t, 129, nil)
	id, link := s.Buy()
	s.Provider("rival", nil, "rival.example")
	ours, theirs := Text(s.CLI("node", "token", "acme", "--name", "one", "--json").JSON(t), "token"), s.NodeToken("rival")
	Equal(t, "our users", Text(s.Poll(ours, 0), "users.0.credential"), s.Credential(id))
	Equal(t, "their users", Items(s.Poll(theirs, 0), "users"), nil)
	Equal(t, "a cursor from before a restore", s.Poll(ours, 99)["reset"], any(true))

	usage := Object{"id": id, "upload": 5, "download": 7}
	s.Report(theirs, "r1", usage).OK(t)
	Equal(t, "statuses", AtOnce(6, func(int) int { return s.Report(ours, "r1", usage, usage).Status }), map[int]int{200: 6})
	s.Report(ours, "r2", With(usage, Object{"upload": -5})).Refused(t, 400, "usage[0].upload")
	Contains(t, Fetch(t, link).Header.Get("subscription-userinfo"), "upload=10; download=14;")

	s.Report(s.Token, "r3", usage).Refused(t, 401)
	Contains(t, s.CLI("node", "list", "acme").OK(t), "one")
	s.CLI("node", "revoke", "acme", "one").OK(t)
	s.Report(ours, "r3", usage).Refused(t, 401)
}

func TestAnIdlePollCostsTheSameAtAnySize(t *testing.T) {
	Slow(t, "it needs large data")
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	token, stored := w.NodeToken("acme"), 0
	for _, size := range []int{100, 10_000} {
		w.Sell(size-stored, 0)
		stored = size
		idle := w.Meter.During(func() { Equal(t, "users", Items(w.Poll(token, size), "users"), nil) })
		Equal(t, fmt.Sprint("cost at ", size), idle, Cost{Reads: 2})
	}
	page := w.Poll(token, 9400)
	last := w.Poll(token, Number(page, "cursor"))
	Equal(t, "paging", []any{len(Items(page, "users")), page["more"], len(Items(last, "users")), last["more"]}, []any{500, true, 100, false})
}
