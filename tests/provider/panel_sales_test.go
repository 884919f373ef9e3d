package provider_test

import (
	"fmt"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAProviderSellsFromThePanel(t *testing.T) {
	Slow(t, "it drives a browser")
	w := ParallelWorld(t)
	w.Provider("acme", Object{"vpn": Object{"servers": []string{ShareLink, "vless://{uuid}@spare.example.com:443#Spare"}}}, OldDomain)
	b := NewBrowser(t, w.URL)
	signIn(b, w)

	b.Click(`nav a[href$=vpn]`)
	fill(b, "vpn.prices.price", "150")
	b.Press(`.price:nth-of-type(4) [data-remove]`)
	fill(b, "vpn.trafficLimitBytes", "100")
	fill(b, "vpn.deviceLimit", "2")
	b.Click("#save")
	vpn := w.Doc("providers/acme")["vpn"]
	Equal(t, "terms", []any{Dig(vpn, "prices"), Number(vpn, "devicePrices.1"), Number(vpn, "trafficLimitBytes")}, []any{Object{"1": 150.0, "3": 349.0, "12": 999.0}, 149, 100 << 30})

	b.Click(`nav a[href$=resellers]`)
	fill(b, "name", "bot")
	b.Click(`[value=create]`)
	s := Reseller{World: w, Token: b.Eval(`document.querySelector('#secret').textContent`), Base: w.URL}
	b.Inspect("panel-token")
	Equal(t, "forms beside a secret", b.Eval(`document.querySelectorAll("main form").length`), "0")
	b.Click("#done")
	b.Click(`td a`)
	fill(b, "amount_rub", "500")
	b.Click("#credit")
	fill(b, "prices.price", "99,50")
	b.Click("#save")
	id, link := s.Buy()
	Fetch(t, link, "X-Hwid", "a", "X-Device-Model", "Old phone")
	Fetch(t, link, "X-Hwid", "b", "X-Device-Model", "New phone")
	b.Open(b.Eval("location.href"))
	Contains(t, b.Text(), "400.50\u00a0₽", "Its own prices", "Purchase")

	b.Click(`nav a[href$=customers]`)
	fill(b, "q", "My VPN stopped: "+link)
	b.Click("#find")
	b.Click("td a")
	Contains(t, b.Text(), "cannot know if it connects", "Every device slot is taken", link, "of 100\u00a0GB")
	end := w.Doc("subscriptions/" + id)["expireAt"].(time.Time)
	fill(b, "deviceLimit", "1")
	b.Press(`[data-moves] [value="7"]`)
	b.Click("#save")
	Contains(t, b.Text(), "those seen longest ago: 1")
	b.Click("#confirm")
	Lacks(t, b.Text(), "Old phone")
	Contains(t, b.Text(), "New phone", "Device limit: 2 → 1", "Panel")
	Equal(t, "its end", w.Doc("subscriptions/" + id)["expireAt"], any(end.AddDate(0, 0, 7).Truncate(time.Minute)))
	fill(b, "trafficLimitBytes", "lots")
	b.Click("#save")
	Contains(t, b.Text(), "Traffic limit: expected a number of gigabytes")
	awaitFocus(b, "trafficLimitBytes")
	fill(b, "trafficLimitBytes", "100")
	b.Press(`[name=disabled]`)
	b.Click("#save")
	Contains(t, b.Text(), "Devices that it cuts off: 1")
	b.Click("#cancel")
	Equal(t, "after a no", s.Status(), "ACTIVE")
	b.Click("#save")
	b.Click("#confirm")
	Contains(t, b.Text(), "cannot connect", "It is disabled")
	b.Click(`[value=rotate]`)
	b.Click("#confirm")
	Lacks(t, b.Text(), link)

	b.Click(`nav a[href$=customers]`)
	b.Click("#new")
	fill(b, "name", "Router")
	b.Click(`[value=issue]`)
	Contains(t, b.Text(), "The subscription is ready", "Router")
	b.Open(w.URL + "/panel/customers/extend")
	fill(b, "days", "3")
	b.Click(`[value=extend]`)
	Contains(t, b.Text(), "Subscriptions that get them: 1")
	b.Click("#confirm")
	Contains(t, b.Text(), "The days are added", "Days: 3. Subscriptions: 1")

	b.Click(`nav a[href$=servers]`)
	fill(b, "name", "riga")
	b.Click(`[value=node]`)
	Contains(t, b.Text(), "signpost node setup")
	b.Click("#done")
	Contains(t, b.Text(), "Not heard from yet")
	b.Click(`[value=retire]`)
	b.Click("#confirm")
	b.Eval(`document.querySelectorAll("[name$='.remove']:not([type=hidden])").forEach(e => e.checked = e.closest(".item").textContent.includes("Spare"))`)
	b.Click("#save")
	Contains(t, b.Text(), "drop at their next update: Spare", "Subscriptions that this can affect: 1")
	b.Click("#confirm")
	Equal(t, "servers", Items(w.Doc("providers/acme"), "vpn.servers"), []any{ShareLink})
}

func TestAnEditDoesNotOverwriteARenewal(t *testing.T) {
	s := NewReseller(t, 258, nil)
	id, _ := s.Buy()
	end := func() string { return s.Doc("subscriptions/" + id)["expireAt"].(time.Time).Format("2006-01-02T15:04") }
	drawn := end()
	s.Renew(id)
	renewed := end()
	r := s.Desk("acme").Form("/panel/customers/"+id, "action", "edit", "was.expireAt", drawn, "expireAt", "2099-01-01T00:00")
	Equal(t, "status and end", []any{r.Status, end()}, []any{409, renewed})
	Contains(t, r.Body, "End</a>: somebody changed this to “"+renewed)
}

func TestPriceRowsAreSavedAsTheyStand(t *testing.T) {
	s := NewReseller(t, 0, Object{"prices": Object{"1": 100}})
	d := s.Desk("acme")
	save := func(rows string) Reply {
		body := "formKey=" + d.FormKey + "&was.vpn.prices=1+%3D+100" + strings.NewReplacer("q", "&vpn.prices.quantity=", "p", "&vpn.prices.price=").Replace(rows)
		return Send(t, "POST", s.URL+"/panel/edit/vpn", body, "Cookie", d.Cookie, "Content-Type", "application/x-www-form-urlencoded")
	}
	Contains(t, save("q1p100q1p200").Body, "1 has two prices")
	Contains(t, save("q1p100qp200").Body, "Subscription prices</a>: the price 200 does not say for how many")
	Equal(t, "status", save("qpqp").Status, 303)
	Equal(t, "with no row left", s.Call("/vpn/quote", nil).OK(t), Object{})
}

// faults finds what axe cannot: a control that something covers when it has the focus, and an input's faint edge.
const faults = `(() => {
	const luminance = (color) => color.match(/[\d.]+/g).slice(0, 3).map((v) => v / 255).map((v) => v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4)
		.reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0.05);
	return [...document.querySelectorAll("main :is(a, button, input, select, textarea, summary)")].filter((e) => e.checkVisibility({visibilityProperty: true}) && e.tabIndex >= 0).flatMap((e) => {
		e.focus();
		const box = e.getClientRects()[0], style = getComputedStyle(e);
		const covered = !e.contains(document.elementFromPoint(box.x + box.width / 2, box.y + Math.min(box.height / 2, 15)));
		e.blur();
		const ratio = luminance(style.borderTopColor) / luminance(style.backgroundColor);
		const faint = e.matches("select, textarea, input:not([type=radio], [type=range], [type=checkbox])") && Math.max(ratio, 1 / ratio) < 3;
		return covered || faint ? [e.outerHTML.slice(0, 100)] : [];
	});
})()`

// audit holds a page against WCAG 2.2 AA, as far as a program can.
func audit(b Browser, name string) {
	b.T.Helper()
	b.Inspect(name)
	b.Eval("eval(" + fmt.Sprintf("%q", ReadFile(b.T, filepath.Join(WebDir(b.T), "node_modules/axe-core/axe.min.js"))) + ")")
	b.Eval(`axe.run({runOnly: ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa"], preload: false, resultTypes: ["violations"]})
		.then((r) => window.verdict = r.passes.length > 0 && r.violations.map((v) => v.id + ": " + v.nodes[0].html))`)
	Eventually(b.T, "axe", func() bool { return b.Eval("window.verdict") != "undefined" })
	Equal(b.T, name, b.Eval("window.verdict")+b.Eval(faults), "")
}

func TestThePanelIsAccessible(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 129, nil)
	id, link := s.Buy()
	Fetch(t, link, "X-Hwid", "a")
	s.ReportWith(s.NodeToken("acme"), "r", Object{"trouble": "no policy"}, Object{"id": id, "download": 1 << 30}).OK(t)
	s.Set("devices/ann", Registration("ann", OldDomain))
	s.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"theme.accent": "reddish"}))
	b := NewBrowser(t, s.URL)
	signIn(b, s.World)
	pages := slices.Concat(PanelPages, []string{"/panel/customers/" + id, "/panel/resellers/bot", "/panel/edit/settings?tab=3", "/panel/edit/theme?tab=1"})
	for _, look := range []struct{ width, scheme, language string }{{"desktop", "light", "en"}, {"phone", "dark", "ru"}} {
		b.Resize(Widths[look.width])
		b.Prefer(look.scheme)
		b.Open(s.URL + "/panel/?lang=" + look.language)
		for _, page := range pages {
			b.Open(s.URL + page)
			Equal(t, "language", b.Eval("document.documentElement.lang"), look.language)
			audit(b, strings.NewReplacer(id, "customer", "?tab=", "-").Replace(path.Base(page))+"-"+look.width)
		}
	}
	b.Press(".menu")
	b.Click("nav a[href$=customers]")
	Contains(t, b.Text(), "Клиенты")
}
