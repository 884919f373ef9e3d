package provider_test

import (
	"fmt"
	"net/http"
	"path"
	"strings"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestEverybodyGivesTheSameVerdict(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	id, link := s.Buy()
	plus := Text(s.Call("/vpn/buy", With(OneMonth, Object{"tariff": "plus"})).OK(t), "uuid")
	tokens, reports := map[string]string{}, 0
	report := func(name, address string, troubles ...Object) {
		if tokens[name] == "" {
			tokens[name] = Text(d.API("POST", "/nodes", Object{"name": name}).OK(t), "token")
		}
		reports++
		s.ReportWith(tokens[name], fmt.Sprint(reports), Object{"troubles": troubles, "setup": Object{"addresses": []string{address}}}).OK(t)
	}
	for _, step := range []struct {
		act                 func()
		verdicts, attention string
	}{
		{func() {}, "unknown unknown", "cannot know"},
		{func() { report("main", "vpn.example.com") }, "works works", "Nothing needs your attention"},
		{func() {
			report("main", "vpn.example.com", Object{"job": "count-traffic", "code": "other", "subject": "no policy"})
		}, "works works", "no policy"},
		{func() {
			report("main", "vpn.example.com", Object{"job": "reach-xray", "code": "other", "subject": "no"})
		}, "fails fails", "No server lets a customer in"},
		{func() { report("mobile", "ru.example.com") }, "fails works", "No server of the tariff default"},
		{func() {
			s.Write("nodes/"+domain.Hash(tokens["mobile"]), Object{"heardAt": time.Now().Add(-time.Hour)})
		}, "fails fails", "silent"},
		{func() { d.API("DELETE", "/nodes/main", nil); d.API("DELETE", "/nodes/mobile", nil) }, "fails fails", "retired every node"},
		{func() { s.Edit("providers/acme", Object{"vpn.servers": firestore.Delete}) }, "fails fails", "You have no servers"},
	} {
		step.act()
		first, second := d.API("GET", "/subscriptions/"+id, nil).OK(t), d.API("GET", "/subscriptions/"+plus, nil).OK(t)
		verdict := Text(first, "verdict")
		Equal(t, step.attention, verdict+" "+Text(second, "verdict"), step.verdicts)
		Equal(t, "the provider's", Text(d.API("GET", "", nil).OK(t), "status.service.verdict"), Text(second, "verdict"))
		Equal(t, "works", first["works"], any(verdict != "fails"))
		Contains(t, d.Page("/panel/").Body, step.attention)
		Equal(t, "the panel says that it connects", strings.Contains(d.Page("/panel/customers/"+id).Body, "should connect"), verdict == "works")
		page := Send(t, http.MethodGet, s.Instance()+"/sub/"+path.Base(link), nil, "Accept", "text/html").Body
		Equal(t, "the customer is told", strings.Contains(page, "The servers are not working"), verdict == "fails")
	}
}

func TestTheLastTrafficAndTheLastRefusal(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	d := s.Desk("acme")
	id, link := s.Buy()
	detail := func() Object { return d.API("GET", "/subscriptions/"+id, nil).OK(t) }
	Fetch(t, link, "X-Hwid", "first")
	Equal(t, "at first", []any{detail()["lastRefusal"], detail()["lastTraffic"]}, []any{nil, nil})
	refuse := func() { Fetch(t, link, "X-Hwid", "second", "X-Device-Model", "Pixel <8>") }
	refuse()
	Contains(t, Text(detail(), "findings.0.message"), `"Pixel <8>" was refused`)
	Contains(t, d.Page("/panel/customers/"+id).Body, "Device limit reached · Pixel &lt;8&gt;")
	Equal(t, "writes for the same refusal again", s.Meter.During(refuse).Writes, 0)
	d.API("PATCH", "/subscriptions/"+id, Object{"disabled": true}).OK(t)
	refuse()
	Equal(t, "the cause", Text(detail(), "lastRefusal.cause"), "DISABLED")

	others := Downloads(s.Sell(20, 0), 1)
	for _, name := range []string{"riga", "oslo"} {
		s.ReportWith(Text(d.API("POST", "/nodes", Object{"name": name}).OK(t), "token"), name, nil, append(others, Object{"id": id, "download": 5})...).OK(t)
		Equal(t, "the node", Text(detail(), "lastTraffic.node"), name)
	}
	d.API("PATCH", "/subscriptions/"+id, Object{"disabled": false}).OK(t)
	s.Renew(id)
	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	s.AgeHeldTraffic(time.Hour)
	s.Watch()
	Equal(t, "after a renewal, a rename and an hour", Text(detail(), "lastTraffic.node"), "oslo")
}

func TestRevenueOutlivesItsResellerAndComesFromOldLedgers(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	id, _ := s.Buy()
	s.Call("/vpn/buy", With(OneMonth, Object{"tariff": "plus"})).OK(t)
	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 1}).OK(t)
	s.AddReseller("other", 129).Buy()
	check := func(want ...string) {
		t.Helper()
		Contains(t, strings.ReplaceAll(d.Page("/panel/").Body, "\u00a0", " "), append(want, `id="revenue">665 ₽`, `Plus</span><svg role="img" aria-label="258 ₽`, "Extra devices")...)
	}
	check(`bot</span><svg role="img" aria-label="536 ₽`)
	s.Edit("resellers/bot", Object{"sales.months": firestore.Delete})
	s.StoredInFormat(2)
	s.Sweep()
	check()
	d.API("DELETE", "/resellers/other", nil).OK(t)
	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	check("other, deleted")
}

func TestThePanelIsCompressedAndHasItsHelp(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d := s.Desk("acme")
	for _, address := range []string{"/panel/", "/panel/assets/any/frame.css", "/panel/assets/any/panel.js"} {
		Equal(t, address, Send(t, http.MethodGet, s.URL+address, nil, "Cookie", d.Cookie, "Accept-Encoding", "gzip").Header.Get("Content-Encoding"), "gzip")
	}
	for _, address := range PanelPages {
		_, link, found := strings.Cut(d.Page(address).Body, `<footer><a href="`)
		if !found {
			Contains(t, address, "/help/")
			continue
		}
		link, _, _ = strings.Cut(link, `"`)
		page, heading, _ := strings.Cut(link, "#")
		Contains(t, d.Page(page).Body, "<h1 id=", `id="`+heading)
		Lacks(t, d.Page(page).Body, "../operator/")
	}
}

func TestAnUnknownFieldNamesItsSectionOrNothing(t *testing.T) {
	d := NewReseller(t, 0, nil).Desk("acme")
	for patch, want := range map[string]string{
		`{"vpn": {"supportUrl": "https://a.example"}}`: `; did you mean "settings.supportUrl"?`, `{"support_url": 1}`: `; did you mean "settings.supportUrl"?`,
		`{"vpn": {"titel": "a"}}`: `; did you mean "title"?`, `{"vpn": {"trafficLimit": 1}}`: `; did you mean "trafficLimitBytes"?`,
		`{"settings": {"acent": "#000000"}}`: `; did you mean "theme.accent"?`, `{"vpn": {"banana": 1}}`: "", `{"zzz": 1}`: "",
	} {
		Equal(t, patch, Text(d.API("PATCH", "", patch).JSON, "error.details.0.message"), "unknown field"+want)
	}
}
