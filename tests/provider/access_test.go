package provider_test

import (
	"net/http"
	"net/url"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func cookieOf(r Reply) string {
	cookie, _, _ := strings.Cut(r.Header.Get("Set-Cookie"), ";")
	return cookie
}

func TestTheLifeOfAnAccess(t *testing.T) {
	s := NewReseller(t, 129, nil)
	id, _ := s.Buy()
	owner := s.Desk("acme")
	owner.API("POST", "/access", Object{"name": "Anna", "role": "admin"}).Refused(t, 400, "role")
	made := owner.API("POST", "/access", Object{"name": " Anna ", "role": "Support"}).OK(t)
	anna, phone := s.DeskWith(Text(made, "token")), Desk{World: s.World, Base: s.URL}
	phone.Cookie = cookieOf(Send(t, http.MethodGet, Text(made, "link"), nil))
	unused := Text(owner.API("POST", "/access/"+Text(made, "id")+"/link", nil).OK(t), "link")

	anna.API("POST", "/subscriptions/"+id+"/reset-traffic", nil).OK(t)
	anna.Form("/panel/customers/"+id, "action", "reset")
	Contains(t, phone.Page("/panel/customers/"+id).Body, "Anna (Panel)", "Anna (API)")
	listed := owner.API("GET", "/access", nil)
	Equal(t, "the list", []string{Text(listed.OK(t), "items.0.role"), Text(listed.OK(t), "items.1.name")}, []string{"owner", "Anna"})
	Lacks(t, listed.Body, "sp_")

	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	owner.API("DELETE", "/access/"+Text(listed.OK(t), "items.0.id"), nil).Refused(t, 409, "no other owner")
	owner.API("DELETE", "/access/"+Text(made, "id"), nil).OK(t)
	owner.API("DELETE", "/access/"+Text(made, "id"), nil).Refused(t, 404)
	anna.API("GET", "/subscriptions", nil).Refused(t, 401)
	statuses := []int{anna.Page("/panel/customers").Status, phone.Page("/panel/customers").Status, Send(t, http.MethodGet, unused, nil).Status, owner.Page("/panel/").Status}
	Equal(t, "her sessions, her link and the owner's session", statuses, []int{303, 303, 401, 200})
}

func TestTwoOwnersCannotEndEachOther(t *testing.T) {
	s := NewReseller(t, 0, nil)
	first := s.Desk("acme")
	desks := []Desk{first, s.DeskWith(Text(first.API("POST", "/access", Object{"name": "Boris", "role": "owner"}).OK(t), "token"))}
	ids := Items(first.API("GET", "/access", nil).OK(t), "items")
	Equal(t, "statuses", AtOnce(2, func(i int) int { return desks[i].API("DELETE", "/access/"+Text(ids[1-i], "id"), nil).Status }), map[int]int{200: 1, 401: 1})
}

// panelSource finds every route and every action in the panel's own source, so that a new one is tried too.
func panelSource(t *testing.T, pattern string) (found []string) {
	files, err := filepath.Glob("functions/internal/panel/*.go")
	Must(t, err)
	for _, file := range files {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(ReadFile(t, file), -1) {
			found = append(found, match[1])
		}
	}
	return slices.Compact(slices.Sorted(slices.Values(found)))
}

func TestSupportMayOnlyHelpCustomers(t *testing.T) {
	s := NewReseller(t, 129, nil)
	id, _ := s.Buy()
	d := s.DeskWith(Text(s.Desk("acme").API("POST", "/access", Object{"name": "Anna", "role": "support"}).OK(t), "token"))
	ids := strings.NewReplacer("{uuid}", id, "{id}", "bot", "{name}", "riga", "{domain}", OldDomain, "{form}", "vpn", "{$}", "", "{page...}", "providers/api.md")
	var allowed []string
	for _, f := range functions.Catalog() {
		for _, route := range f.Routes {
			if f.Caller != serve.Provider {
				continue
			}
			path := strings.TrimPrefix(route.Path, "/api/provider")
			isAllowed := d.API(route.Method, ids.Replace(path), nil).Status != http.StatusForbidden
			if Equal(t, route.Method+" "+path, isAllowed, route.ForSupport); isAllowed {
				allowed = append(allowed, route.Method+" "+strings.TrimPrefix(path, "/subscriptions"))
			}
		}
	}
	Equal(t, "routes", allowed, []string{"GET ", "GET /{uuid}", "PATCH /{uuid}", "POST /{uuid}/rotate", "POST /{uuid}/reset-traffic", "POST /{uuid}/free-device"})

	allowed = nil
	actions := panelSource(t, `"(\w+)":\s+(?:func\(\) \(string, error\)|pg\.once|pg\.withDomain|withDraft|save\()`)
	Equal(t, "actions were found", len(actions) > 25, true)
	for _, path := range panelSource(t, `\{"(?:GET |POST )?(/panel/[^"]*)", in\(`) {
		if d.Page(ids.Replace(path)).Status != http.StatusForbidden {
			allowed = append(allowed, path)
		}
		for _, action := range actions {
			if d.Form(ids.Replace(path), "action", action).Status != http.StatusForbidden {
				allowed = append(allowed, action)
			}
		}
	}
	Equal(t, "pages and actions", allowed, []string{"/panel/customers", "/panel/customers/{uuid}", "edit", "free", "reset", "rotate", "/panel/help/{page...}", "/panel/{$}"})
	Equal(t, "the overview leads to", d.Page("/panel/").Header.Get("Location"), "/panel/customers")
	Lacks(t, d.Page("/panel/customers").Body+d.Page("/panel/customers/"+id).Body, "/panel/resellers", "/export", "/new", `value="delete"`)
	Equal(t, "signing out", d.Form("/panel/leave").Status, 303)
}

func TestASessionInUseDoesNotEnd(t *testing.T) {
	s := NewReseller(t, 0, nil)
	d := s.Desk("acme")
	endSessionsAt := func(at time.Time) {
		for id, doc := range s.All("tokens") {
			if doc["kind"] == "session" {
				Equal(t, "it has weeks left", time.Until(doc["expireAt"].(time.Time)) > 28*24*time.Hour, true)
				s.Write("tokens/"+id, Object{"expireAt": at})
			}
		}
	}
	endSessionsAt(time.Now().Add(time.Minute))
	Equal(t, "the cookie that comes back", cookieOf(d.Page("/panel/")), d.Cookie)
	endSessionsAt(time.Now())

	const asked = "/panel/customers?q=a%26b"
	enter := d.Page(asked).Header.Get("Location")
	Equal(t, "where it is sent", enter, "/panel/enter?next="+url.QueryEscape(asked))
	Contains(t, d.Page(enter).Body, `name="next" value="`+asked)
	for next, want := range map[string]string{asked: asked, "//evil.example/panel/x": "/panel/x", "/panel/../sub/x": "/panel/", `/\evil.example`: "/panel/"} {
		Equal(t, next, d.Form("/panel/enter", "token", d.Token, "next", next).Header.Get("Location"), want)
	}
}
