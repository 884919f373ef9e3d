package node_test

import (
	"fmt"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAnEditInTheConsoleReachesNodesAtTheNextRead(t *testing.T) {
	t.Parallel()
	for name, read := range map[string]func(s Reseller, id, link string){
		"the link":    func(s Reseller, _, link string) { Fetch(s.T, link) },
		"the API":     func(s Reseller, id, _ string) { s.Desk("acme").API("GET", "/subscriptions/"+id, nil).OK(s.T) },
		"a list":      func(s Reseller, _, _ string) { s.Desk("acme").Found("") },
		"the command": func(s Reseller, id, _ string) { s.CLI("subscription", "show", id).OK(s.T) },
		"a reseller":  func(s Reseller, _, _ string) { s.Status() },
		"its whole list": func(s Reseller, _, _ string) {
			s.Call("/vpn/list", Object{"telegram_id": nil, "client_key": nil}).OK(s.T)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewReseller(t, 200, nil)
			id, link := s.Buy()
			node := s.NodeToken("acme")
			cursor := Number(s.Poll(node, 0), "cursor")
			served := func(until string) []any {
				return []any{Object{"id": id, "credential": s.Credential(id), "expireAt": until}}
			}
			for _, step := range []struct {
				edit Object
				want []any
			}{
				{Object{"disabled": true}, []any{Object{"id": id}}},
				{Object{"disabled": "false", "expireAt": "2099-01-31"}, served("2099-01-31T23:59:59Z")},
				{Object{"expireAt": time.Now().Add(-time.Hour)}, []any{Object{"id": id}}},
				{Object{"version": 0, "expireAt": time.Date(2098, 1, 1, 0, 0, 0, 0, time.UTC)}, served("2098-01-01T00:00:00Z")},
				{Object{"note": "no news"}, nil},
			} {
				s.Write("subscriptions/"+id, step.edit)
				read(s, id, link)
				polled := s.Poll(node, cursor)
				Equal(t, fmt.Sprint("after ", step.edit), Items(polled, "users"), step.want)
				cursor = Number(polled, "cursor")
			}
		})
	}
}

func TestASlipInOneSubscriptionHarmsNobody(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	d, node := s.Desk("acme"), s.NodeToken("acme")
	id, _ := s.Buy()
	s.Buy()
	before, served := d.API("GET", "/subscriptions/"+id, nil).OK(t), s.Poll(node, 0)["users"]
	s.Write("subscriptions/"+id, Object{"expireAt": "01/02/2028", "disabled": "ture", "deviceLimit": "three"})

	Equal(t, "what the node serves", s.Poll(node, 0)["users"], served)
	Equal(t, "the list", len(d.Found("")), 2)
	after := d.API("GET", "/subscriptions/"+id, nil)
	Equal(t, "the end", after.OK(t)["expireAt"], before["expireAt"])
	Contains(t, after.Body, "deviceLimit, disabled, expireAt was mistyped")
	Equal(t, "active ones that a query finds", len(Items(d.API("GET", "/subscriptions?status=active", nil).OK(t), "items")), 2)
	d.API("PATCH", "/subscriptions/"+id, Object{"expireAt": "2098-02-01T00:00:00Z"}).OK(t)
	Equal(t, "the corrected end", s.Doc("subscriptions/" + id)["expireAt"].(time.Time).Year(), 2098)
	Equal(t, "a slip that nobody has corrected", Number(s.Doc("subscriptions/"+id), "deviceLimit"), 1)
	Equal(t, "its last good value", Number(d.API("GET", "/subscriptions/"+id, nil).OK(t), "deviceLimit"), 1)
	d.API("PATCH", "/subscriptions/"+id, Object{"deviceLimit": 2}).OK(t)
	Equal(t, "the corrected limit", Number(s.Doc("subscriptions/"+id), "deviceLimit"), 2)

	s.Write("subscriptions/"+id, Object{"expireAt": nil, "deviceLimit": "3", "trafficLimitBytes": "100 GB", "version": "x"})
	read := d.API("GET", "/subscriptions/"+id, nil).OK(t)
	Equal(t, "the end after its removal", Text(read, "expireAt"), "2098-02-01T00:00:00Z")
	Equal(t, "a limit typed as text", Number(read, "deviceLimit"), 3)
	Equal(t, "a size typed as text", Number(read, "trafficLimitBytes"), 100<<30)
	limit := func() int { return Number(d.API("GET", "/subscriptions/"+id, nil).OK(t), "deviceLimit") }
	s.Write("subscriptions/"+id, Object{"deviceLimit": 10})
	Equal(t, "a limit typed as a number", limit(), 10)
	for _, slip := range []any{"1O", -1, nil, ""} {
		s.Write("subscriptions/"+id, Object{"deviceLimit": slip})
		Equal(t, fmt.Sprint("the limit after ", slip), limit(), 10)
	}
	s.Write("subscriptions/"+id, Object{"disabled": nil})
	limit()
	Equal(t, "an erased flag", s.Doc("subscriptions/" + id)["disabled"], any(false))
	Equal(t, "the node's users", len(Items(s.Poll(node, 0), "users")), 2)
	d.API("DELETE", "/subscriptions/"+id, nil).OK(t)
}
