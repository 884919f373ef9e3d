package subscription_test

import (
	"fmt"
	"html"
	"net/http"
	"net/url"
	"path"
	"regexp"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAProviderAddsHeaders(t *testing.T) {
	s := NewReseller(t, 129, nil)
	d := s.Desk("acme")
	_, link := s.Buy()
	headers := func(names ...string) (values []string) {
		header := Fetch(t, afresh(s.World, link)).Header
		for _, name := range names {
			values = append(values, header.Get(name))
		}
		return values
	}
	Equal(t, "at first", headers("providerid", "socks-auth-mode"), []string{"", "auto"})
	d.API("PATCH", "", Object{"vpn": Object{"happProviderId": " aB3dE5gH ", "headers": Object{
		"Hide-Settings": true, "sub-info-text": "Привет", "x-note": "base64:SGk=", "socks-auth-mode": "manual", "noises-delay": 50,
	}}}).OK(t)
	Equal(t, "through the API", headers("providerid", "hide-settings", "sub-info-text", "x-note", "socks-auth-mode", "noises-delay"),
		[]string{"aB3dE5gH", "1", encoded("Привет"), "base64:SGk=", "manual", "50"})

	was := html.UnescapeString(regexp.MustCompile(`name="was.vpn.headers" value="([^"]*)"`).FindStringSubmatch(d.Page("/panel/edit/vpn").Body)[1])
	saved := d.Form("/panel/edit/vpn", "was.vpn.headers", was, "vpn.headers", "#ping-type: tcp\r\n\r\n sub-expire-button-link :https://t.me/bot \r\n")
	Equal(t, "the form", saved.Status, http.StatusSeeOther)
	inForce := []string{"", "tcp", "https://t.me/bot"}
	Equal(t, "through the panel", headers("hide-settings", "ping-type", "sub-expire-button-link"), inForce)

	s.Settle()
	s.Edit("providers/acme", Object{"vpn.headers": Object{"Set-Cookie": "__session=1", "hide-settings": 1}})
	Contains(t, s.Problems("acme")["vpn.headers.Set-Cookie"], "set-cookie is refused")
	Equal(t, "after a slip in the console", headers("set-cookie", "ping-type", "sub-expire-button-link"), inForce)
}

func TestAHeaderThatChangesTheReplyIsRefusedByName(t *testing.T) {
	s := NewReseller(t, 129, nil)
	d := s.Desk("acme")
	patch := func(headers any) Reply { return d.API("PATCH", "", Object{"vpn": Object{"headers": headers}}) }
	for name := range strings.FieldsSeq(`Content-Type content-length Content-Encoding transfer-encoding Connection Cache-Control CDN-Cache-Control Surrogate-Key
		Expires ETag Vary Set-Cookie Location Refresh Link Alt-Svc Clear-Site-Data Strict-Transport-Security Content-Security-Policy Trailer Upgrade
		Access-Control-Allow-Origin WWW-Authenticate X-Accel-Redirect X-Frame-Options X-Content-Type-Options Service-Worker-Allowed NEL Report-To
		subscription-userinfo x-hwid-limit new-domain new-url fallback-url providerid profile-title support-url`) {
		patch(Object{name: "1"}).Refused(t, 400, strings.ToLower(name)+" is refused")
	}
	for _, name := range []string{"a b", "a:b", "content_type", "заголовок", "a\r\nSet-Cookie", "", strings.Repeat("a", 65)} {
		patch(Object{name: "1"}).Refused(t, 400, "a header's name")
	}
	many := Object{}
	for i := range 21 {
		many[fmt.Sprint("h", i)] = "1"
	}
	patch(many).Refused(t, 400, "up to 20")
	patch(Object{"a": strings.Repeat("x", 2000)}).Refused(t, 400, "2000 bytes")
	patch(Object{"a": "1\r\nSet-Cookie: b"}).Refused(t, 400, "one line")
	patch(Object{"a": Object{"b": 1}}).Refused(t, 400, "one line")
	patch(Object{"a": 1, "A": 2}).Refused(t, 400, "twice")
	patch("no colon").Refused(t, 400, "vpn.headers")
	d.API("PATCH", "", Object{"vpn": Object{"happProviderId": "a\nb"}}).Refused(t, 400, "happProviderId")
}

func TestThePageOffersTheOperatorsAppFirst(t *testing.T) {
	s := NewReseller(t, 129, Object{"requireHwid": true})
	_, link := s.Buy()
	instance := s.Instance(func(settings *serve.Settings) {
		settings.AppName, settings.AppImportLink = "Our <App>", "ourapp://add?url={url}"
		settings.AppStores = "android=https://play.google.com/store/apps/details?id=our.app, android=https://files.example/our.apk ios=https://apps.apple.com/app/id1"
	})
	page := func(platform string) string {
		return html.UnescapeString(Send(t, http.MethodGet, instance+"/sub/"+path.Base(link)+"?platform="+platform, nil, "User-Agent", "Mozilla/5.0").Body)
	}
	first := func(page string) string {
		return regexp.MustCompile(`<summary>(.*?) <span`).FindStringSubmatch(page)[1]
	}
	Equal(t, "the first apps", []string{first(page("android")), first(page("ios")), first(page("windows"))}, []string{"Our <App>", "Our <App>", "Happ"})
	Contains(t, page("android"), "ourapp://add?url="+url.QueryEscape(link), `id=our.app" target="_blank">Google Play`, `our.apk" target="_blank">APK file`, "happ://add/")

	for naming, app := range map[string][3]string{
		"together": {"Ours", "", ""}, "platform": {"Ours", "phone=https://a.example", "a://{url}"}, "https": {"Ours", "ios=javascript:1", "a://{url}"},
		"{url}": {"Ours", "ios=https://a.example", "a://add"}, "cannot begin": {"Ours", "ios=https://a.example", "JavaScript:{url}"},
	} {
		settings := s.Settings
		settings.AppName, settings.AppStores, settings.AppImportLink = app[0], app[1], app[2]
		_, err := serve.Open(s.Ctx, settings)
		Contains(t, fmt.Sprint(err), "SIGNPOST_APP_NAME", naming)
	}
}
