package reseller_test

import (
	"net/http"
	"path"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAResellersCustomersAreLedToItFromTheirApps(t *testing.T) {
	s := NewReseller(t, 129, Object{"headers": Object{"sub-expire-button-link": "https://acme.example/renew"}})
	s.Edit("providers/acme", Object{"settings": Object{
		"supportUrl": "https://acme.example/help", "webPageUrl": "https://acme.example/", "announceUrl": "https://acme.example/news",
		"bannerEnabled": true, "bannerText": "Sale", "bannerButtonUrl": "https://acme.example/buy",
	}})
	_, link := s.Buy()
	type shown struct{ Support, WebPage, News, Banner, Expiry string }
	check := func(bot, support string, want shown) {
		t.Helper()
		s.Call("/links", Object{"botUrl": bot, "supportUrl": support}).OK(t)
		h := Fetch(t, s.Instance()+"/sub/"+path.Base(link)).Header
		got := shown{h.Get("support-url"), h.Get("profile-web-page-url"), h.Get("announce-url"), h.Get("banner-button-url"), h.Get("sub-expire-button-link")}
		Equal(t, "with "+bot+" and "+support, got, want)
	}
	const bot, support = "https://shop.example/bot", "https://shop.example/help"
	check(bot, support, shown{Support: support, WebPage: bot, Banner: bot, Expiry: bot})
	check(bot, "", shown{Support: bot, WebPage: bot, Banner: bot, Expiry: bot})
	const encoded = "https://xn--e1afmkfd.xn--p1ai/%D1%8F"
	check("", "https://пример.рф/я", shown{Support: encoded, Banner: encoded, Expiry: encoded})
	check("", "", shown{"https://acme.example/help", "https://acme.example/", "https://acme.example/news", "https://acme.example/buy", "https://acme.example/renew"})
}

func TestAnAppWithoutAHWIDNeedsAFreeSlot(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	id, link := s.Buy()
	credential := s.Credential(id)
	Contains(t, Fetch(t, link).Links, credential)
	Contains(t, Fetch(t, link, "X-Hwid", "phone").Links, credential)

	refused := Fetch(t, link)
	Contains(t, refused.Links, "Device%20limit%20reached")
	Lacks(t, refused.Links, credential)
	Equal(t, "x-hwid-limit", refused.Header.Get("x-hwid-limit"), "true")
	for _, format := range []string{"mihomo", "singbox", "xray"} {
		Lacks(t, Send(t, http.MethodGet, link+"/"+format, nil, "X-Hwid", " ").Body, credential)
	}
	Equal(t, "the noted cause", Text(s.Doc("subscriptions/"+id), "lastRefusal.cause"), "DEVICE_LIMIT")
	Contains(t, Fetch(t, link, "X-Hwid", "phone").Links, credential)

	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 1}).OK(t)
	Contains(t, Fetch(t, link).Links, credential)
	Equal(t, "slots taken", Number(s.Call("/vpn/hwid/devices", Object{"uuid": id}).OK(t), "connected"), 1)
}
