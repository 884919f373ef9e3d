package redirect_test

import (
	"net/http"
	"path"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestARelay(t *testing.T) {
	Slow(t, "it runs Caddy")
	s, n := NewReseller(t, 129, Object{"deviceLimit": 2}), newInternet(t)
	s.Edit("providers/acme", Object{"domains": []string{OldDomain, RelayHost}, "settings.fallbackHosts": []string{RelayHost, OldDomain},
		"overrides": []Object{{"domain": RelayHost, "settings": Object{"supportUrl": "https://t.me/relay"}}}})
	id, link := s.Buy()
	sub := "/sub/" + path.Base(link)
	printed := s.CLI("relay", "config", "acme", "--domain", "https://RELAY.example.net/", "--json").JSON(t)
	n.startRelay(s.World, Text(printed, "caddyfile"))
	v := n.visitor()

	r := v.get(sub, "X-Hwid", "phone", relay.HostHeader, OldDomain, "X-Forwarded-Host", OldDomain)
	Equal(t, "a profile", []any{r.Status, r.Header.Get("support-url"), r.Header.Get("fallback-url")}, []any{200, "https://t.me/relay", "https://" + OldDomain + sub})
	Equal(t, "its slot", Text(s.Doc("subscriptions/"+id), "devices.0.hwid"), "phone")
	Contains(t, v.get(sub+"/singbox/").Body, s.Credential(id))
	Contains(t, v.get(sub+"?format=mihomo").Body, "proxies:")
	page := v.get(sub, "User-Agent", "Mozilla/5.0", "Accept", "text/html").Body
	Contains(t, page, "https://"+RelayHost+sub)
	Lacks(t, page, "127.0.0.1")
	Equal(t, "a redirect", Says(t, v.get(RedirectURL("", OldDomain)).Body, OldDomain), "stay")

	for _, other := range []string{
		ConfigURL("", OldDomain, ""), "/api/v1/balance", "/api/devices/sync", "/panel/enter", "/dev/pushes", "/sub/",
		sub + "/../../api/v1/balance", sub + "/%2e%2e/%2e%2e/api/v1/balance", "/sub/..%2fapi%2fv1%2fbalance",
	} {
		r := v.get(other, "Authorization", "Bearer "+s.Token)
		Equal(t, other, []any{r.Status, r.Body}, []any{404, ""})
	}
	Equal(t, "a POST", v.ask(http.MethodPost, sub).Status, 404)

	// The provider may change its Caddyfile, so Signpost holds the token to the same.
	token := Text(printed, "token")
	Send(t, http.MethodGet, ConfigURL(s.URL, OldDomain, ""), nil, relay.TokenHeader, token).Refused(t, 403, "relay")
	s.App(s.URL, "ann", "register", Registration("ann", OldDomain), relay.TokenHeader, token).Refused(t, 403, "relay")
	Send(t, http.MethodGet, s.URL+"/api/provider", nil, "Authorization", "Bearer "+token).Refused(t, 401)
	Send(t, http.MethodGet, link, nil, relay.TokenHeader, s.NodeToken("acme")).Refused(t, 401)

	s.Provider("rival", Object{"vpn": Object{"servers": ShareLink}}, "rival.example")
	rival := Reseller{World: s.World, ID: "rival", Base: s.URL}
	var err error
	rival.Token, err = reseller.Create(s.Ctx, s.DB, "rival", "rival")
	Must(t, err)
	s.CLI("reseller", "credit", "rival", "129").OK(t)
	rivalID, rivalLink := rival.Buy()
	Equal(t, "another provider's link", v.get("/sub/"+path.Base(rivalLink), "X-Hwid", "phone").Status, 404)
	Equal(t, "its slots", Items(s.Doc("subscriptions/"+rivalID), "devices"), nil)

	Equal(t, "the check of its domain", v.get("/sub/"+path.Base(sub)+"/check").Body, linkcheck.Answer(s.Settings.Project, "acme", path.Base(sub)))

	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	Eventually(t, "the renamed provider's link", func() bool {
		status := v.get(sub).Status
		Equal(t, "taken for gone", status == http.StatusNotFound, false)
		return status == http.StatusOK
	})
	Contains(t, s.CLI("relay", "list", "acme2").OK(t), RelayHost)
	s.CLI("relay", "revoke", "acme2", RelayHost).OK(t)
	Eventually(t, "the revocation", func() bool { return v.get(sub).Status == http.StatusUnauthorized })
	s.CLI("relay", "config", "acme2").Refused(t, "--domain")
	s.CLI("relay", "config", "acme2", "--domain", "a.example {\n}").Refused(t, "expected a domain")
	s.CLI("relay", "config", "acme2", "--domain", RelayHost, "--url", "https://a.example }").Refused(t, "--url")
}

// floodRelay has each of n subscribers fetch through a relay, while one address asks 700 times. It returns how long that took.
func floodRelay(t testing.TB, w *World, n, subscriptions int) time.Duration {
	w.Provider("acme", Object{"vpn": Object{"servers": ShareLink}}, RelayHost)
	sold, net := w.Sell(subscriptions, 0), newInternet(t)
	net.startRelay(w, w.CLI("relay", "config", "acme", "--domain", RelayHost).OK(t))
	flooder, flood, started := net.visitor(), make(chan map[int]int), time.Now()
	flooder.Transport.(*http.Transport).DisableKeepAlives = false
	go func() {
		flood <- inTurns(700, func(int) int {
			return flooder.get(redirectformat.Route+"0", relay.ClientHeader, NewAddress(), "X-Forwarded-For", NewAddress()).Status
		})
	}()
	Equal(t, "subscribers", inTurns(n, func(i int) int { return net.visitor().get("/sub/" + sold[i%len(sold)].Link).Status }), map[int]int{200: n})
	took := time.Since(started)
	Equal(t, "the flood", <-flood, map[int]int{400: 600, 429: 100})
	Equal(t, "a subscriber after it", net.visitor().get("/sub/"+sold[0].Link).Status, 200)
	return took
}

func TestARelaysUsersDoNotShareALimit(t *testing.T) {
	Slow(t, "it runs Caddy")
	floodRelay(t, NewWorld(t), 20, 2)
}

func BenchmarkRelay(b *testing.B) {
	b.ReportMetric(floodRelay(b, NewWorld(b), 5000, 5000).Seconds(), "seconds")
}
