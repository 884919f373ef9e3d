package provider_test

import (
	"fmt"
	"html"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// asDrawn returns a page's controls as a browser would send them untouched.
func asDrawn(d Desk, page string) (fields []string) {
	for _, m := range regexp.MustCompile(`name="was\.([^"]+)" value="([^"]*)"`).FindAllStringSubmatch(d.Page(page).Body, -1) {
		fields = append(fields, "was."+m[1], html.UnescapeString(m[2]), m[1], html.UnescapeString(m[2]))
	}
	return fields
}

// saveServers takes names such as 0.link for the controls of a row.
func saveServers(d Desk, edits ...string) Reply {
	fields := asDrawn(d, "/panel/servers")
	for i := 0; i < len(edits); i += 2 {
		row, control, _ := strings.Cut(edits[i], ".")
		if n, err := strconv.Atoi(row); err == nil {
			edits[i] = strings.TrimSuffix(fields[16*n+2], "link") + control
		}
	}
	return d.Form("/panel/servers", append(append(fields, "action", "servers"), edits...)...)
}

func TestServersKeepTheirGroupsAndErrorsNameTheirPlace(t *testing.T) {
	link := func(host, name string) string { return "vless://{uuid}@" + host + ":443#" + name }
	vip, twice := link("vip.example", "Fast"), link("both.example", "Both")
	s := NewReseller(t, 0, Object{"servers": []any{Object{"link": vip, "group": "vip"}, Object{"link": twice, "group": "a"}, Object{"link": twice, "group": "b"}}})
	d := s.Desk("acme")
	stale := asDrawn(d, "/panel/servers")
	saveServers(d, "0.link", link("other.example", "Renamed"), "links", link("both.example", "Open"))
	want := []any{Object{"link": link("other.example", "Renamed"), "group": "vip"}, Object{"link": twice, "group": "a"}, Object{"link": twice, "group": "b"}, link("both.example", "Open")}
	Equal(t, "the servers", Items(s.Doc("providers/acme"), "vpn.servers"), want)

	Contains(t, saveServers(d, "links", vip+"\n\nvles://{uuid}@a.example:443").Body, "line 3: ", "did you mean vless://")
	Contains(t, saveServers(d, "2.link", "vless://a.example").Body, "Link 3</a>: ")
	Contains(t, saveServers(d, "group", "vip").Body, "required with a group")
	Equal(t, "an edit of a row that has changed", d.Form("/panel/servers", append(stale, "action", "servers", stale[6], "gold")...).Status, http.StatusConflict)
	Equal(t, "after the refusals", Items(s.Doc("providers/acme"), "vpn.servers"), want)

	Contains(t, Text(d.API("POST", "/nodes", Object{"name": "n", "address": "n.example:8443", "target": "https://site.example:4443/"}).OK(t), "setup"),
		"--address n.example --port 8443 --target site.example:4443")
}

func TestTheLargestListsCanBeSaved(t *testing.T) {
	var servers, entries []string
	for i := range 200 {
		servers = append(servers, fmt.Sprintf("vless://{uuid}@s%d.example:443?security=tls&type=ws&path=%%2F%s#Сервер %d", i, strings.Repeat("p", 300), i))
	}
	for i := range 2500 {
		entries = append(entries, fmt.Sprintf("a-rather-long-name-%d.example.com", i))
	}
	s := NewReseller(t, 0, Object{"servers": servers, "routing": Object{"direct": entries}})
	d := s.Desk("acme")
	Equal(t, "the servers", saveServers(d, "199.group", "last").Status, http.StatusSeeOther)
	s.Settle()
	Equal(t, "the routing", d.Form("/panel/edit/servers", append(asDrawn(d, "/panel/edit/servers"), "vpn.routing.block", "ads.example")...).Status, http.StatusSeeOther)
	Equal(t, "the group", Text(Items(s.Doc("providers/acme"), "vpn.servers")[199], "group"), "last")
}

func TestANodesLinkStateAndAlertsFollowIt(t *testing.T) {
	s := NewReseller(t, 0, Object{"servers": nil})
	d := s.Desk("acme")
	token := Text(d.API("POST", "/nodes", Object{"name": "riga"}).OK(t), "token")
	report := func(vitals Object) { s.ReportWith(token, fmt.Sprint(Serial.Add(1)), vitals).OK(t) }
	withKey := func(letter string) Object {
		inbound := Object{"protocol": "vless", "transport": "tcp", "port": 443, "publicKey": strings.Repeat(letter, 42) + "A", "serverNames": []string{"site.example"}, "shortIds": []string{"0123456789abcdef"}}
		return Object{"setup": Object{"addresses": []string{"riga.example"}, "inbounds": []any{inbound}}}
	}
	list := func() []any {
		d.Form("/panel/servers", "action", "list", "node", "riga")
		return Items(s.Doc("providers/acme"), "vpn.servers")
	}
	report(withKey("A"))
	old := list()[0]
	s.Edit("providers/acme", Object{"vpn.servers": []any{Object{"link": old, "group": "vip", "enabled": false}}})
	Equal(t, "a link that was off", list(), []any{Object{"link": old, "group": "vip"}})
	promo := strings.Replace(old.(string), "#riga", "#promo", 1)
	s.Edit("providers/acme", Object{"vpn.servers": []any{Object{"link": old, "group": "vip"}, Object{"link": promo, "enabled": false}}})
	report(withKey("B"))
	renewed := strings.NewReplacer(strings.Repeat("A", 43), strings.Repeat("B", 42)+"A").Replace
	Equal(t, "after new keys", list(), []any{Object{"link": renewed(old.(string)), "group": "vip"}, Object{"link": renewed(promo), "enabled": false}})

	state := func() string { return Text(d.API("GET", "/nodes", nil).OK(t), "items.0.state") }
	token = Text(d.API("POST", "/nodes/riga/token", nil).OK(t), "token")
	Equal(t, "with a new token", state(), "troubled")
	Contains(t, d.Page("/panel/servers").Body, "has not used its new token")
	s.Poll(token, 0)
	Equal(t, "once it has used that", state(), "working")

	hook := s.ListenAt(nil, func(url string) Reply { return d.API("POST", "/alerts", Object{"url": url}) })
	nodeAlerts := func() (types []string) {
		s.Watch()
		for _, line := range hook.News() {
			if strings.HasPrefix(line, "node.") {
				types = append(types, strings.Fields(line)[0])
			}
		}
		return types
	}
	trouble := func(job string) Object {
		return Object{"troubles": []any{Object{"job": job, "code": "other", "subject": "x"}}, "trouble": "x"}
	}
	report(With(withKey("B"), trouble(string(nodeapi.Counting))))
	Equal(t, "in mild trouble", nodeAlerts(), []string{"node.down"})
	report(trouble(string(nodeapi.Reaching)))
	Equal(t, "once Xray is down", nodeAlerts(), []string{"node.down"})
	Equal(t, "the link's node after a restart", Text(d.API("GET", "/servers", nil).OK(t), "servers.0.nodes.0"), "riga")
	report(With(withKey("B"), trouble(string(nodeapi.Counting))))
	Equal(t, "once Xray is back", nodeAlerts(), []string{"node.up"})
	report(trouble(string(nodeapi.Reaching)))
	Equal(t, "once it is down again", nodeAlerts(), []string{"node.down"})
	report(withKey("B"))
	Equal(t, "once it works", nodeAlerts(), []string{"node.up"})
}

func TestADomainCanGoWithoutAValueAndHearsOfAnEditForAll(t *testing.T) {
	w := ParallelWorld(t)
	stops := []any{Object{"color": "#000000", "position": 0}, Object{"color": "#FFFFFF", "position": 1}}
	w.Provider("acme", Object{"settings": Object{"botUrl": "https://t.me/a", "adminHwids": []string{"h"}}, "theme": Object{"accentGradient": Object{"stops": stops}}}, OldDomain, NewDomain)
	d := w.Desk("acme")
	save := func(page, name string, edits ...string) Reply {
		return d.Form(page, append(append(asDrawn(d, page+"?domain="+name), "domain", name), edits...)...)
	}
	config := func(name string) Object { return ConfigAt(t, w.Instance(), name, "hwid") }
	save("/panel/edit/settings", NewDomain, "settings.botUrl", "", "settings.adminHwids", "")
	saved := save("/panel/edit/theme", NewDomain, "theme.accentGradient.stops", "")
	own := config(NewDomain)
	Equal(t, "what it gets", []any{Dig(own, "settings.botUrl"), len(Items(own, "settings.adminHwids")), Dig(own, "theme.accentGradient")}, []any{nil, 0, nil})
	Equal(t, "what the other gets", Text(config(OldDomain), "settings.botUrl"), "https://t.me/a")
	Contains(t, d.Page(saved.Header.Get("Location")).Body, "keep their own colours")

	Contains(t, save("/panel/edit/settings", "", "settings.botUrl", "https://t.me/b").Body, NewDomain+" has its own: Bot link")
	saved = save("/panel/edit/settings", "", "settings.botUrl", "https://t.me/b", "confirmed", "", "option", "on")
	Equal(t, "after an edit for all", Text(config(NewDomain), "settings.botUrl"), "https://t.me/b")
	Contains(t, d.Page(saved.Header.Get("Location")).Body, "within five seconds")
	w.Edit("providers/acme", Object{"isPremium": false})
	Lacks(t, d.Page(saved.Header.Get("Location")).Body, "within five seconds")

	d.Form("/panel/domains", "action", "remove", "domain", NewDomain, "confirmed", "")
	Contains(t, d.Page("/panel/edit/settings").Body, "still has settings of its own")
	save("/panel/edit/settings", NewDomain, "inherit", "", "confirmed", "")
	w.Settle()
	Equal(t, "problems", w.Problems("acme"), nil)
}

func TestTheDomainsPageOutlastsTheTriggerThatClaimsADomain(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	d, domains := w.Desk("acme"), []string{OldDomain}
	for i := range 8 {
		domains = append(domains, fmt.Sprint("d", i, ".example"))
		w.Write("providers/acme", Object{"domains": domains})
		d.Page("/panel/progress").OK(t)
	}
}

func TestAMigrationsQuestionsCountThoseWhoWait(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain, NewDomain, ThirdDomain)
	w.Fleet("acme", OldDomain, 40, nil)
	w.Register("ann", NewDomain)
	d := w.Desk("acme")
	w.Edit("providers/acme", Object{"migrations": []any{Object{"from": OldDomain, "to": NewDomain, "percent": 30}}})
	Contains(t, d.Form("/panel/domains", "action", "start", "from", OldDomain, "to", NewDomain, "percent", "100").Body, "Devices that will move: 40<")
	w.Edit("providers/acme", Moves(OldDomain, NewDomain, NewDomain, ThirdDomain))
	Contains(t, d.Form("/panel/domains", "action", "withdraw", "domain", NewDomain).Body, "have not moved yet and will stay: 1<")
}

func TestHalfFilledAndOutdatedInputIsRefused(t *testing.T) {
	s := NewReseller(t, 0, TwoTariffs())
	d := s.Desk("acme")
	for page, action := range map[string]string{"/panel/tariffs/edit/plus": "save", "/panel/resellers/bot": "prices"} {
		drawn := asDrawn(d, page)
		Contains(t, d.Form(page, "action", action, "was.prices", drawn[slices.Index(drawn, "was.prices")+1], "prices.quantity", "6", "prices.price", "").Body, "6 has no price")
	}
	customer := func(fields Object) (page string, drawn []string) {
		page = "/panel/customers/" + Text(d.API("POST", "/subscriptions", fields).OK(t), "uuid")
		return page, append(asDrawn(d, page), "action", "edit")
	}
	for _, fields := range []Object{{"neverExpires": true}, {"months": 1, "startsOnFirstUse": true}} {
		page, drawn := customer(fields)
		Contains(t, d.Form(page, append(drawn, "expireAt", "2099-01-01T00:00")...).Body, "off to set an end")
	}
	page, drawn := customer(Object{"months": 1, "startsOnFirstUse": true})
	s.ReportWith(s.NodeToken("acme"), "first", nil, Object{"id": strings.TrimPrefix(page, "/panel/customers/"), "download": 1}).OK(t)
	Contains(t, d.Form(page, append(drawn, "months", "6")...).Body, "no longer applies")
	s.Edit("providers/acme", Object{"vpn.tariffs": []any{}})
	Contains(t, d.Form("/panel/customers/new", "action", "issue", "was.tariff", "default", "tariff", "plus").Body, "no longer applies")

	Contains(t, d.Form("/panel/alerts", "action", "webhook", "language", "en").Body, "required")
	broken := "http://" + Loopback(FreePort(t))
	d.API("POST", "/alerts", Object{"url": broken}).OK(t)
	d.API("POST", "/alerts/test", nil).OK(t)
	Equal(t, "a broken channel that is saved again", Dig(d.API("POST", "/alerts", Object{"url": broken}).OK(t), "deliveries.webhook.delivered"), false)
	d.Form("/panel/alerts", "action", "webhook", "language", "en", "was.url", broken, "url", "")
	Equal(t, "a cleared address", d.API("GET", "/alerts", nil).OK(t)["url"], nil)
}

func TestACustomersBoxAndPageSayWhatHolds(t *testing.T) {
	s := NewReseller(t, 1000, With(TwoTariffs(), Object{"trafficLimitBytes": 1000, "trafficReset": "month"}))
	d := s.Desk("acme")
	id, link := s.Buy()
	box := func() string { return d.Page("/panel/customers/" + id).Body }
	for _, hwid := range []string{"old", "new"} {
		Fetch(t, link, "X-Hwid", hwid)
	}
	Contains(t, box(), "verdict bad", "devices is refused")
	d.Form("/panel/customers/"+id, "action", "free", "hwid", "old")
	Fetch(t, link, "X-Hwid", "new")
	Lacks(t, box(), "verdict bad", "was refused", "Free a slot", "Last refusal")

	page := func(link string) string {
		return Send(t, "GET", link+"?lang=en", nil, "Accept", "text/html", "User-Agent", "Mozilla/5.0").Body
	}
	Lacks(t, page(link), "resets on")
	s.Renew(id)
	Contains(t, page(s.Instance()+link[strings.LastIndex(link, "/sub/"):]), "resets on <time")
	trial := s.Call("/vpn/trial", Object{"tariff": "plus"}).OK(t)
	Lacks(t, page(Text(trial, "subscriptionUrl")), "ends soon")

	for _, sold := range []string{id, Text(trial, "uuid")} {
		d.API("DELETE", "/subscriptions/"+sold, nil).OK(t)
	}
	Contains(t, d.Page("/panel/").Body, `id="revenue">258`)
}

func TestANotificationIsKeptForEveryDeviceThatItNames(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"settings": Object{"adminHwids": []string{HWIDOf("ann"), "nobody"}}}, OldDomain)
	w.Register("ann", OldDomain)
	id, d := DeviceID("ann", OldDomain), w.Desk("acme")
	Contains(t, d.Form("/panel/notifications", "action", "test", "admin", "nobody", "title", "a", "body", "b").Body, "none of your devices has this HWID")
	for _, title := range []string{"first", "second"} {
		d.Form("/panel/notifications", "action", "test", "admin", HWIDOf("ann"), "title", title, "body", "b", "image", "https://cdn.example.com#x")
		w.Settle()
	}
	Equal(t, "in its inbox", len(Items(w.App(w.URL, "ann", "sync", Object{"deviceId": id}).OK(t), "notifications")), 2)
	sent := Text(d.API("GET", "/notifications", nil).OK(t), "notifications.0.id")
	w.Edit("notifications/"+sent, Object{"createdAt": time.Date(2020, 3, 4, 0, 0, 0, 0, time.UTC)})
	Contains(t, d.Page("/panel/notifications").Body, "HWID: "+HWIDOf("ann"), "2020", "delivered 1")
}

func TestEditsOutliveTheSavingOfAnotherForm(t *testing.T) {
	Slow(t, "it drives a browser")
	s := NewReseller(t, 0, nil)
	b := NewBrowser(t, s.URL)
	signIn(b, s.World)
	b.Open(s.URL + "/panel/resellers/bot")
	b.Eval(`[...document.querySelectorAll("[data-control=prices-prices] .price:last-child input")].forEach(e => { e.value = 7; e.dispatchEvent(new Event("input", {bubbles: true})) })`)
	fill(b, "amount_rub", "50")
	b.Click("#credit")
	b.Click("#save")
	Equal(t, "the balance and the price", []int{s.Balance(), Number(s.Call("/vpn/quote", nil).OK(t), "7")}, []int{50, 7})

	b.Open(s.URL + "/panel/customers/" + Text(s.Desk("acme").API("POST", "/subscriptions", Object{"days": 1}).OK(t), "uuid"))
	end := func() string { return b.Eval(`document.querySelector("#edit-expireAt").value`) }
	before := end()
	fill(b, "expireAt", "2099-01-01T00:00")
	fill(b, "expireAt", before)
	fill(b, "months", "12")
	b.Click("#renew")
	Equal(t, "an end that was typed back is the renewal's", end() > before, true)
	Equal(t, "it is unsaved", b.Eval(`document.querySelector("[data-guard=unsaved]") != null`), "false")

	b.Open(s.URL + "/panel/customers")
	b.Eval(`document.querySelector("#status").value = "EXPIRED"`)
	Contains(t, b.Eval(`(e => e.formAction + new URLSearchParams(new FormData(e.form)))(document.querySelector("#export"))`), "/export", "status=EXPIRED")
}
