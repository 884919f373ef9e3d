package provider_test

import (
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"testing"

	"github.com/signpost-vpn/signpost/internal/store"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestCapsHoldWhenRequestsRace(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	d, instances := w.Desk("acme"), []string{w.URL, w.Instance()}
	w.Muted.Store(true)
	for _, c := range []struct {
		route, collection string
		most              int
		stored            Object
		request           func(name string) Object
	}{
		{"/resellers", "resellers", 200, Object{"providerId": "acme"}, func(name string) Object { return Object{"name": name} }},
		{"/nodes", "nodes", 200, Object{"providerId": "acme", "retired": false}, func(name string) Object { return Object{"name": name} }},
		{"/relays", "tokens", 20, Object{"owner": "acme", "kind": "relay"}, func(name string) Object { return Object{"domain": name + ".example"} }},
		{"/domains", "claims", 20, Object{"providerId": "acme"}, func(name string) Object { return Object{"domain": name + ".example"} }},
		{"/notifications", "notifications", 100, Message(nil), func(name string) Object { return Object{"title": name, "body": name} }},
	} {
		batch := store.NewBatch(w.DB)
		for range c.most - 2 {
			batch.Create(w.DB.Collection(c.collection).NewDoc(), c.stored)
		}
		Must(t, batch.Commit(w.Ctx))
		Equal(t, c.route, AtOnce(6, func(i int) int {
			at := d.At(instances[i%2])
			return at.API("POST", c.route, c.request(fmt.Sprint("name", i))).Status
		}), map[int]int{200: 2, 409: 4})
		d.API("POST", c.route, c.request("last")).Refused(t, 409, fmt.Sprint(c.most))
	}
	w.CLI("reseller", "create", "more", "--provider", "acme").Refused(t, "at most 200")
}

func TestTheOperatorSuspendsSelling(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	d, node := s.Desk("acme"), s.Follow("acme")
	id, link := s.Buy()
	paid := s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "paid").OK(t)
	file := WriteFile(t, "acme.yaml", s.CLI("provider", "export", "acme").OK(t))

	s.CLI("provider", "suspend", "acme").OK(t)
	s.CLI("provider", "apply", file).OK(t)
	d.API("PATCH", "", Object{"sellingSuspended": false}).Refused(t, 403, "only the operator")
	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	for _, r := range []Reply{
		s.Call("/vpn/buy", OneMonth), s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id})), s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 1}),
		d.API("POST", "/subscriptions", Object{"months": 1}), d.API("PATCH", "/subscriptions/"+id, Object{"expireAt": "2099-01-01"}),
		d.API("POST", "/subscriptions/extend", Object{"days": 1}, "Idempotency-Key", "k"), d.API("POST", "/resellers", Object{"name": "fox"}),
	} {
		r.Refused(t, 403, "suspended")
	}
	Equal(t, "on sale", s.Call("/vpn/quote", nil).OK(t), nil)
	Equal(t, "a repeat of what was paid for", s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "paid").OK(t), paid)
	Contains(t, d.Page("/panel/").Body, "has suspended")
	Contains(t, s.CLI("provider", "show", "acme2").OK(t), "suspended")
	Contains(t, Fetch(t, link).Links, node.Serves()[id]+"@vpn.example.com")
	d.API("POST", "/subscriptions/"+id+"/rotate", nil).OK(t)

	s.CLI("provider", "resume", "acme2").OK(t)
	s.Renew(id)
	Equal(t, "balance", s.Balance(), 1000-3*129)
}

func TestAReloadedPageChangesNothing(t *testing.T) {
	s := NewReseller(t, 129, nil)
	s.Edit("providers/acme", Object{"settings.adminHwids": []string{"admin"}})
	id, _ := s.Buy()
	d := s.Desk("acme")
	s.App(s.URL, "ann", "register", With(Registration("ann", OldDomain), Object{"hwid": "admin", "hwidHash": nil})).OK(t)
	stored := func() []any {
		s.Settle()
		tokens := s.All("tokens")
		maps.DeleteFunc(tokens, func(_ string, doc Object) bool { return doc["kind"] == nil })
		return []any{tokens, s.All("subscriptions"), len(s.All("notifications")), len(s.All("resellers"))}
	}
	for _, form := range [][]string{
		{"/panel/servers", "action", "node", "name", "riga"},
		{"/panel/servers", "action", "token", "node", "riga", "confirmed", ""},
		{"/panel/resellers", "action", "create", "name", "fox"},
		{"/panel/resellers/bot", "action", "token", "confirmed", ""},
		{"/panel/domains", "action", "relay", "domain", RelayHost},
		{"/panel/notifications", "action", "test", "admin", "admin", "title", "Hi", "body", "There"},
		{"/panel/notifications", "action", "submit", "title", "Hi", "body", "There"},
		{"/panel/customers/" + id, "action", "rotate", "confirmed", ""},
		{"/panel/customers/" + id, "action", "reset"},
	} {
		page, before := form[0], stored()
		formID := regexp.MustCompile(`name="formId" value="(\w+)"`).FindStringSubmatch(d.Page(page).Body)[1]
		fields := append([]string{"formId", formID}, form[1:]...)
		d.Form(page, fields...)
		after := stored()
		Equal(t, fmt.Sprint(form, " does nothing"), reflect.DeepEqual(before, after), false)
		Contains(t, d.Page(d.Form(page, fields...).Header.Get("Location")).Body, "That was done already")
		Equal(t, fmt.Sprint(form, " again"), stored(), after)
	}
}
