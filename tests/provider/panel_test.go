package provider_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// fill sets an input as typing would.
func fill(b Browser, name, value string) {
	b.T.Helper()
	b.Eval(fmt.Sprintf(`(e => { e.value = %q; return e.dispatchEvent(new Event('input', {bubbles: true})) })(document.querySelector(%q))`,
		value, `[name="`+name+`"]:not([type=hidden])`))
}

func signIn(b Browser, w *World) {
	b.Open(w.URL + "/panel/")
	fill(b, "token", w.Token(token.Provider, "acme"))
	b.Click("button.primary")
}

// busyProvider has the demo's look, and devices spread over platforms, versions and days.
func busyProvider(w *World, devices int) {
	w.CLI("provider", "apply", "acme", Absolute("cmd/signpost/internal/demo/demo.yaml")).OK(w.T)
	w.Edit("providers/acme", Object{"maxDevices": max(1000, devices), "settings.adminHwids": HWIDOf("acme00002")})
	w.Fleet("acme", "example.com", devices, func(i int) Object {
		return Object{
			"platform":   []string{"android", "ios", "android", "windows", "android", "ios", "android", "macos", "android", "ios", "windows", "linux"}[i%12],
			"appVersion": []string{"2.4.0", "2.4.0", "2.3.1", "2.4.0", "2.2.0", "2.4.0", "2.3.1", "2.4.0", "2.4.0", "1.9.7"}[i%10],
			"createdAt":  time.Now().AddDate(0, 0, -(i%17)*(i%19)/11),
		}
	})
}

func TestAProvidersDayInThePanel(t *testing.T) {
	Slow(t, "it drives a browser")
	w := ParallelWorld(t)
	busyProvider(w, 360)
	b := NewBrowser(t, w.URL)
	b.Open(w.URL + "/panel/domains")
	b.Inspect("panel-enter")
	fill(b, "token", "wrong")
	b.Click("button.primary")
	Contains(t, b.Text(), "The token is unknown")
	signIn(b, w)
	Contains(t, b.Text(), "360 of 1,000", "Android\n150", "2.4.0\n216", "Signpost cannot know")

	b.Click(`nav a[href$=theme]`)
	fill(b, "theme.card", "#203040")
	Eventually(t, "the preview", func() bool {
		return b.Eval(`getComputedStyle(document.querySelector('.subscription')).backgroundColor`) == "rgb(32, 48, 64)"
	})
	Contains(t, b.Eval(`getComputedStyle(document.querySelector('.connect')).backgroundImage`), "linear-gradient(120deg")
	b.Press(`nav a[href$=domains]`)
	Contains(t, <-b.Dialogs, "not saved")
	fill(b, "theme.accent", "reddish")
	b.Press("#tab-1")
	fill(b, "theme.accentGradient.stops.color", "#22D3EE")
	b.Eval(`(e => { e.value = 0.25; e.dispatchEvent(new Event('input', {bubbles: true})) })(document.querySelector('.stop [type=range]'))`)
	b.Click("#save")
	Contains(t, b.Text(), "Accent: expected a hex colour")
	awaitFocus(b, "theme.accent")
	fill(b, "theme.accent", "#FF8800")
	b.Click("#save")
	Contains(t, b.Text(), "Saved")
	theme := w.Config("example.com", "")["theme"]
	Equal(t, "the decrypted theme", []any{Dig(theme, "accent"), Dig(theme, "card"), Dig(theme, "accentGradient.stops.0")},
		[]any{"#FF8800", "#203040", Object{"color": "#22D3EE", "position": 0.25}})

	b.Press("#scope summary")
	b.Click(`#scope a[href$="backup.example.com"]`)
	fill(b, "theme.accent", "#008800")
	b.Click("#save")
	Equal(t, "one domain's difference", w.Doc("providers/acme")["overrides"], any([]any{Object{"domain": "backup.example.com", "theme": Object{"accent": "#008800"}}}))

	b.Open(w.URL + "/panel/edit/settings?lang=ru")
	fill(b, "settings.fragmentLength", "много")
	b.Click("#save")
	Contains(t, b.Text(), "Длина фрагмента: ожидается число")
	Lacks(t, b.Text(), "fragmentLength")
	awaitFocus(b, "settings.fragmentLength")
	fill(b, "settings.fragmentLength", "10-30")
	linksTab := b.Eval(`[...document.querySelectorAll('[role=tab]')].find(tab => tab.textContent.includes('Ваши ссылки')).id`)
	b.Press("#" + linksTab)
	b.Press(`[name="settings.botIconKey"][value=rocket]`)
	b.Click("#save")
	Equal(t, "an icon, and the open tab", []string{Text(w.Doc("providers/acme"), "settings.botIconKey"), b.Eval(`document.querySelector('[aria-selected=true]').id`)}, []string{"rocket", linksTab})
	b.Click("#language")

	b.Click(`nav a[href$=domains]`)
	fill(b, "domain", "spare.example.com")
	b.Click("#add")
	Contains(t, b.Text(), "_signpost.spare.example.com")
	fill(b, "settings.fallbackHosts", "backup.example.com, spare.example.com")
	b.Click("#save")
	Equal(t, "fallback hosts", Items(w.Doc("providers/acme"), "settings.fallbackHosts"), []any{"backup.example.com", "spare.example.com"})
	migrate := func(percent string) {
		fill(b, "to", "backup.example.com")
		fill(b, "percent", percent)
		b.Click("#start")
	}
	migrate("25")
	Equal(t, "flags before confirming", w.Flags(), nil)
	b.Click("#confirm")
	Eventually(t, "the end of the stage", func() bool { return strings.Contains(b.Text(), "About 25% of the devices are told") })
	Contains(t, b.Text(), fmt.Sprintf("Moved so far: 0 of %d that are told", len(w.Flags())))
	Lacks(t, b.Text(), "Signed redirect")
	migrate("100")
	b.Inspect("panel-confirm")
	b.Click("#confirm")
	Eventually(t, "the end of the migration", func() bool { return strings.Contains(b.Text(), "All devices are told") })
	Equal(t, "flags", len(w.Flags()), 360)
	Equal(t, "the redirect beside it", Says(t, b.Eval(`document.querySelector('.redirect pre').textContent`), "example.com"), "backup.example.com")

	b.Click(`nav a[href$=notifications]`)
	fill(b, "title", "New servers")
	fill(b, "body", "Helsinki and Tokyo are now open.")
	Contains(t, b.Eval(`document.querySelector('.push').innerText`), "New servers", "Helsinki and Tokyo")
	Equal(t, "domains to choose from", b.Eval(`[...document.querySelector('select[name="targetSegment.domain"]').options].map(o => o.value)`), ",backup.example.com,example.com")
	fill(b, "targetSegment.platform", "ios")
	b.Click(`[value=count]`)
	Contains(t, b.Text(), "Devices in this audience: 90")
	b.Click(`[value=test]`)
	b.Click(`[value=submit]`)
	w.Settle()
	Equal(t, "the migration and the test", []int{len(w.Pushes()), w.PushesByToken()["token-of-acme00002"]}, []int{361, 2})
	b.Open(w.URL + "/panel/notifications")
	b.Click(`[value=cancel]`)
	Contains(t, b.Text(), "Cancelled", "Sent")

	b.Click(`nav a[href$=domains]`)
	b.Click(`[value="example.com"] ~ [value=remove]`)
	Contains(t, b.Text(), "Devices still on it: 360")
	b.Click("#confirm")
	b.Click(`[value=withdraw]`)
	Contains(t, b.Text(), "will stay: 360")
	b.Click("#confirm")
	w.Settle()
	Equal(t, "flags once withdrawn", w.Flags(), nil)
	b.Click("#leave")
	b.Open(w.URL + "/")
	Contains(t, b.Text(), "Sign in")
}

// awaitFocus waits until an input has the focus, and is in sight.
func awaitFocus(b Browser, name string) {
	b.T.Helper()
	Eventually(b.T, "the focus on "+name, func() bool {
		return b.Eval(`(e => { const r = e.getBoundingClientRect(); return document.elementFromPoint(r.x + 5, r.y + 9) == e && e.name })(document.activeElement)`) == name
	})
}

func TestMarkupStaysText(t *testing.T) {
	Slow(t, "it drives a browser")
	const markup = `"'></textarea><i id=x>`
	w := ParallelWorld(t)
	doc := Parse(t, ReadFile(t, "tests/testdata/full-provider.json"))
	for _, key := range []string{"serverDescription", "bannerText", "bannerButtonText", "adminHwids", "botIconKey", "supportUrl", markup} {
		doc["settings"].(Object)[key] = markup
	}
	doc["theme"].(Object)["accent"], doc["name"], doc["vpn"] = markup, markup, Object{"title": markup, "announce": markup + "\nTwo", "prices": Object{"1": 99.5}}
	w.Set("providers/acme", doc)
	w.Set("devices/a", With(Registration("a", "example.com"), Object{"appVersion": markup}))
	w.Set("notifications/n", Message(Object{"title": markup, "body": markup, "status": "rejected", "moderatorComment": markup}))
	s, d := w.AddReseller("bot", 200), w.Desk("acme")
	sold := s.Call("/vpn/buy", With(OneMonth, Object{"client_key": markup})).OK(t)
	Fetch(t, Text(sold, "subscriptionUrl"), "X-Hwid", markup, "X-Device-Model", markup, "User-Agent", markup)
	d.API("PATCH", "/subscriptions/"+Text(sold, "uuid"), Object{"name": markup}).OK(t)
	d.API("POST", "/resellers/bot/credit", Object{"amount_rub": 1, "note": markup}).OK(t)
	node := Text(d.API("POST", "/nodes", Object{"name": `"'><i id=x>`}).OK(t), "token")
	w.ReportWith(node, "r", Object{"version": markup, "trouble": markup}).OK(t)
	b := NewBrowser(t, w.URL)
	signIn(b, w)
	before := With(w.Doc("providers/acme"), Object{"status": nil})
	for _, page := range append(PanelPages, "/panel/customers/"+Text(sold, "uuid"), "/panel/resellers/bot", "/panel/customers?q="+url.QueryEscape(markup)) {
		b.Open(w.URL + page)
		Equal(t, page+" has an injected element", b.Eval(`document.getElementById('x')`), "null")
		Contains(t, b.Text(), markup)
		if strings.Contains(page, "edit") {
			b.Click("#save")
			Contains(t, b.Text(), "Saved")
		}
	}
	Equal(t, "after saving every form untouched", With(w.Doc("providers/acme"), Object{"status": nil}), before)
}

func TestTwoPeopleEditingAtOnce(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"theme": Object{"accent": "#111111", "card": "#222222"}}, OldDomain)
	ann, bob := w.Desk("acme"), w.Desk("acme")
	save := func(d Desk, wasAccent, accent, card string) Reply {
		return d.Form("/panel/edit/theme", "was.theme.accent", wasAccent, "theme.accent", accent, "was.theme.card", "#222222", "theme.card", card)
	}
	theme := func() any { return w.Doc("providers/acme")["theme"] }
	Equal(t, "ann's status", save(ann, "#111111", "#AAAAAA", "#222222").Status, 303)
	Equal(t, "bob's status", save(bob, "#111111", "#111111", "#BBBBBB").Status, 303)
	Equal(t, "different fields", theme(), any(Object{"accent": "#AAAAAA", "card": "#BBBBBB"}))

	clash := save(bob, "#111111", "#CCCCCC", "#222222")
	Equal(t, "the same field", []any{clash.Status, Text(theme(), "accent")}, []any{409, "#AAAAAA"})
	Contains(t, clash.Body, "somebody changed this to “#AAAAAA”", `name="was.theme.accent" value="#AAAAAA"`, `name="theme.accent" value="#CCCCCC"`)
	save(bob, "#AAAAAA", "#CCCCCC", "#222222")
	Equal(t, "saved again", Text(theme(), "accent"), "#CCCCCC")

	for _, prices := range [][2]string{{"1 = 129\n3 = 349\n6 = 649\n12 = 999", "1 = 100\r\n3: 250,50"}, {"1 = 100\n3 = 250.5", "3 = 200"}} {
		Equal(t, "status", ann.Form("/panel/edit/vpn", "was.vpn.prices", prices[0], "vpn.prices", prices[1]).Status, 303)
	}
	Equal(t, "prices", Dig(w.Doc("providers/acme"), "vpn.prices"), any(Object{"3": 200.0}))
	Contains(t, ann.Form("/panel/edit/vpn?lang=ru", "vpn.deviceLimit", "много").Body, "ожидается целое число")
}

func TestPanelSessions(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	link := Text(w.CLI("provider", "link", "acme", "--json").JSON(t), "url")
	Equal(t, "a messenger's preview", Send(t, http.MethodGet, link, nil, "User-Agent", "TelegramBot").Header.Get("Set-Cookie"), "")
	cookies := AtOnce(4, func(int) string { return Send(t, http.MethodGet, link, nil).Header.Get("Set-Cookie") })
	Equal(t, "visits that got no session", cookies[""], 3)
	Contains(t, fmt.Sprint(cookies), "__session=", "HttpOnly", "SameSite=Lax")

	d := w.Desk("acme")
	Lacks(t, d.Cookie, d.Token)
	policy := d.Page("/panel/").Header.Get("Content-Security-Policy")
	Contains(t, policy, "default-src 'none'", "frame-ancestors 'none'")
	Lacks(t, policy, "unsafe")
	rename := func(formKey string, headers ...string) int {
		body := url.Values{"formKey": {formKey}, "was.name": {"acme"}, "name": {"Taken over"}}.Encode()
		return Send(t, http.MethodPost, w.URL+"/panel/edit/settings", body, append(headers, "Cookie", d.Cookie, "Content-Type", "application/x-www-form-urlencoded")...).Status
	}
	Equal(t, "forged forms", []int{
		rename(""), rename(w.Desk("acme").FormKey), rename(d.FormKey, "Sec-Fetch-Site", "cross-site"), rename(d.FormKey, "Origin", "https://evil.example"),
	}, []int{403, 403, 403, 403})
	Equal(t, "name", Text(w.Doc("providers/acme"), "name"), "acme")
	Equal(t, "behind Hosting", rename(d.FormKey, "Origin", "https://api.example.com", "X-Forwarded-Host", "api.example.com"), 303)

	w.CLI("provider", "revoke", "acme").OK(t)
	Equal(t, "after revocation", d.Page("/panel/").Header.Get("Location"), "/panel/enter")
}

func TestTheOverviewDoesNotReadEveryDevice(t *testing.T) {
	Slow(t, "it needs large data")
	w := NewWorld(t, Without("DeviceWritten"))
	busyProvider(w, 6000)
	d := w.Desk("acme")
	if spent := w.Meter.During(func() { Contains(t, d.Page("/panel/").Body, "6,000", "2,500", "3,600") }); spent.Reads > 100 {
		t.Errorf("the overview cost %d reads", spent.Reads)
	}
}
