package node_test

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAnInboundServesOnlyItsGroup(t *testing.T) {
	Slow(t, "it runs Xray")
	v := NewReseller(t, 5000, With(UsualPrices(), Object{"tariffs": []any{With(PlusTariff(), Object{"trafficLimitBytes": 0})}})).SetUpVPN(t, filepath.Join(t.TempDir(), "state.json"))
	v.StartXray()
	v.StartNode()
	d := v.Desk("acme")
	id, link := v.Buy()
	open, trojan := v.Connect(link), v.ConnectBy(link, "trojan", nil)
	muxed := v.ConnectBy(link, "trojan", Object{"mux": Object{"enabled": true}})
	v.Expect(muxed, "before there is a group", true)

	servers := Items(v.Doc("providers/acme"), "vpn.servers")
	v.Edit("providers/acme", Object{"vpn.servers": []any{servers[0], Object{"link": servers[1], "group": "mobile"}}})
	Contains(t, d.Page("/panel/servers").Body, "o node enforces the group mobile")
	v.NodeArgs[slices.Index(v.NodeArgs, "trojan")] = "trojan@Mobile"
	v.StartNode()
	v.Expect(trojan, "outside the group, with the link in hand", false)
	v.Expect(muxed, "over a connection that was open", false)
	v.Expect(open, "on the inbound that has no group", true)
	Eventually(t, "the panel's trust", func() bool { return !strings.Contains(d.Page("/panel/servers").Body, "enforces") })

	v.Call("/vpn/renew", With(OneMonth, Object{"uuid": id, "tariff": "plus"})).OK(t)
	v.Expect(trojan, "on the tariff", true)
	version := Number(v.Doc("subscriptions/"+id), "version")
	v.Edit("providers/acme", Object{"vpn.tariffs": []any{With(PlusTariff(), Object{"groups": nil})}})
	v.Expect(trojan, "once the tariff has lost the group", false)
	v.Edit("providers/acme", Object{"vpn.tariffs": []any{PlusTariff()}})
	v.Edit("providers/acme", Object{"vpn.tariffs": nil})
	v.Expect(trojan, "once the tariff has had it again, and is removed", true)
	Equal(t, "the subscription's version after edits of its tariff", Number(v.Doc("subscriptions/"+id), "version"), version)

	v.Down.Store(true)
	v.StartNode()
	v.StartXray()
	v.Expect(trojan, "after a restart in an outage", true)
	v.Down.Store(false)
	d.API("PATCH", "/subscriptions/"+id, Object{"tariff": "default"}).OK(t)
	v.Expect(trojan, "back on the default", false)
	d.API("PATCH", "/subscriptions/"+id, Object{"groups": "mobile"}).OK(t)
	v.Expect(trojan, "with a group of its own", true)

	v.Edit("providers/acme", Object{"vpn.servers": servers})
	Contains(t, v.Problems("acme")["vpn.servers"], "serves only the group mobile")
}

func TestANodeLetsACustomerBackInAtTheReset(t *testing.T) {
	Slow(t, "it runs Xray")
	v := NewVPN(t, Object{"trafficLimitBytes": "20 KB", "trafficReset": "day"})
	id, link := v.Buy()
	tunnel := v.Connect(link)
	v.Expect(tunnel, "at first", true)
	Equal(t, "a download", tunnel.Download(30_000), true)
	Eventually(t, "the limit", func() bool { return v.Status() == "LIMITED" })
	v.Expect(tunnel, "out of traffic", false)

	v.Desk("acme").API("PATCH", "/subscriptions/"+id, Object{"trafficResetAt": time.Now().Add(time.Hour)}).OK(t)
	v.Expect(tunnel, "an hour before the reset", false)
	v.Down.Store(true)
	v.AgeNode(time.Hour)
	v.Expect(tunnel, "after the reset, with no word from Signpost", true)
}

// A node of an earlier release knows only the credential.
func TestTheWatchTellsEveryNodeOfAReset(t *testing.T) {
	s := NewReseller(t, 1000, Object{"trafficLimitBytes": 1000, "trafficReset": "week"})
	d, node := s.Desk("acme"), s.NodeToken("acme")
	limited, _ := s.Buy()
	running, _ := s.Buy()
	s.Report(node, "1", Object{"id": limited, "download": 1000}, Object{"id": running, "download": 10}).OK(t)
	s.Watch()
	cursor := Number(s.Poll(node, 0), "cursor")
	Equal(t, "out of traffic", d.Found("status=limited"), []string{limited})

	for _, id := range []string{limited, running} {
		s.Write("subscriptions/"+id, Object{"trafficResetAt": time.Now().AddDate(0, 0, -15)})
	}
	s.Watch()
	users := Items(s.Poll(node, cursor), "users")
	Equal(t, "news", []any{len(users), Text(users[0], "credential")}, []any{1, s.Credential(limited)})
	Equal(t, "the stored usage of one that needed no write", Number(s.Doc("subscriptions/"+running), "download"), 10)
	shown := d.API("GET", "/subscriptions/"+running, nil).OK(t)
	Equal(t, "what is shown of it", []any{Number(shown, "usedBytes"), time.Until(TimeAt(shown, "trafficResetAt")).Round(time.Hour)}, []any{0, 6 * 24 * time.Hour})
}
