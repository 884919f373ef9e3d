//go:build bench

package bench_test

import (
	"crypto/sha256"
	"fmt"
	"math"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// BenchmarkBigNode gives one real Xray 50,000 users, and has each make a request.
func BenchmarkBigNode(b *testing.B) {
	const users = 50_000
	w := NewWorld(b)
	w.Provider("acme", nil, OldDomain)
	sold := w.Sell(users, 100<<30)
	v := w.AddReseller("bot", 129).SetUpVPN(b, filepath.Join(b.TempDir(), "state.json"))
	// With no TLS on the Trojan inbound, the benchmark can be its own client.
	trojan := Dig(v.Config, "inbounds.1").(Object)
	delete(trojan, "streamSettings")
	v.Config["outbounds"] = []Object{{"protocol": "blackhole", "settings": Object{"response": Object{"type": "http"}}}}
	v.StartXray()
	since := time.Now()
	v.StartNode("--poll", "10s", "--report", "1m")
	vital := func(name string) int {
		time.Sleep(time.Second)
		return Number(w.CLI("node", "list", "acme", "--json").JSON(b), "0.health.vitals."+name)
	}
	Within(b, 10*time.Minute, "all users", func() bool { return vital("users") == users })
	b.ReportMetric(time.Since(since).Seconds(), "seconds-to-serve")

	var next atomic.Int64
	AtOnce(200, func(int) bool {
		for i := next.Add(1) - 1; i < users; i = next.Add(1) - 1 {
			trojanVisit(b, Loopback(Number(trojan, "port")), sold[i].Credential)
		}
		return true
	})
	counted := xrayCountedInPages(v)
	Within(b, 10*time.Minute, "all traffic", func() bool {
		time.Sleep(time.Second)
		return Number(w.CLI("node", "list", "acme", "--json").JSON(b), "0.health.days.0.download") >= counted
	})
	b.ReportMetric(float64(vital("active")), "active")
	cpu, since := cpuSeconds(b, v.Node), time.Now()
	time.Sleep(time.Minute)
	b.ReportMetric(100*(cpuSeconds(b, v.Node)-cpu)/time.Since(since).Seconds(), "node-%cpu")
	b.ReportMetric(peakMB(b, v.Node), "node-MB")
	Lacks(b, v.Node.Output(), "cannot")

	v.Node.Kill()
	w.AgeHeldTraffic(time.Hour)
	since = time.Now()
	w.Watch()
	b.ReportMetric(time.Since(since).Seconds(), "seconds-to-write")
	shown, reached := 0, 0
	for _, bytes := range w.Shown() {
		shown, reached = shown+bytes, reached+min(bytes, 1)
	}
	Equal(b, "bytes and subscriptions", []int{shown, reached}, []int{counted, users})
}

// xrayCountedInPages is xrayCounted for more counters than Xray's command can take at once.
func xrayCountedInPages(v *VPN) (n int) {
	for _, digit := range "0123456789abcdef" {
		for _, stat := range Items(Execute(v.T, Scratch, nil, Xray(v.T), "api", "statsquery", "-t=60", "-server="+v.API, "-pattern=user>>>"+string(digit)).JSON(v.T), "stat") {
			if name := Text(stat, "name"); name[len(name)-8:] == "downlink" {
				n += Number(stat, "value")
			}
		}
	}
	return n
}

// BenchmarkSubscriptionBill counts what sold subscriptions cost, and multiplies by the month that docs/operator/performance.md describes.
func BenchmarkSubscriptionBill(b *testing.B) {
	const subscriptions, nodes, sample, minutes = 10_000, 10, 40, 30 * 24 * 60.0
	w := NewWorld(b)
	w.Provider("acme", Object{"vpn": With(UsualPrices(), Object{"servers": slices.Repeat([]string{ShareLink}, nodes), "tariffs": []any{PlusTariff()}})}, OldDomain)
	sold := w.Sell(subscriptions, 500<<30)
	w.Desk("acme").API("POST", "/alerts", Object{"telegramBotToken": "1:abcdefghij", "telegramChatId": 7}).OK(b)
	var tokens []string
	for range nodes {
		tokens = append(tokens, w.NodeToken("acme"))
	}
	// Every active subscription uses every node, as an app's automatic choice makes it do.
	active := Downloads(sold[:subscriptions/2], 1000)
	const cycle = 55 // Minutes, after which each subscription has been written once.
	var report, watch Usage
	for minute := range 2 * cycle {
		measured := 0.0
		if minute >= cycle {
			measured = 1
		}
		started := time.Now()
		report.Add(measured/cycle, w.Each(nodes, 1, func() {
			for i, token := range tokens {
				w.ReportWith(token, fmt.Sprint(minute, "-", i), nil, active...).OK(b)
			}
		}))
		if minute%5 == 0 {
			watch.Add(measured/(cycle/5), w.Each(1, 1, w.Watch))
		}
		w.AgeHeldTraffic((time.Minute - time.Since(started)).Round(time.Second))
	}

	poll := w.Each(1, 1, func() { w.Poll(tokens[0], subscriptions) })
	refresh := w.Each(1, subscriptions/500+1, func() {
		for cursor := 0; cursor <= subscriptions; cursor += 500 {
			w.Poll(tokens[0], cursor)
		}
	})
	// A first fetch writes its device, as one does that comes hours after the last.
	fetch := w.Each(sample, 1, func() {
		for _, s := range sold[:sample] {
			Send(b, http.MethodGet, w.URL+"/sub/"+s.Link, nil, "X-Hwid", "phone").OK(b)
		}
	})
	// Each fetch is taken to find the provider's three seconds in the cache over.
	fetch.Reads = w.Each(1, 0, func() { Send(b, http.MethodGet, w.Instance()+"/sub/"+sold[0].Link, nil).OK(b) }).Reads
	bot := w.AddReseller("bot", 129*(sample+1))
	id, _ := bot.Buy()
	renewal := w.Each(sample, 1, func() {
		for range sample {
			bot.Renew(id)
		}
	})
	renewal.Reads += nodes + 2 // Each node hears of it, and so does the held traffic.
	reset, seconds := resetAll(b, w, sold)
	b.ReportMetric(seconds, "seconds-to-reset")
	reset.Reads += nodes + 2
	b.Logf("reads and writes of a reset %.2f", reset)
	b.Logf("reads, writes and invocations of a poll %.2f, a report %.2f, a watch %.2f, a fetch %.2f, a renewal %.2f and a node's weekly refresh %.0f",
		poll, report, watch, fetch, renewal, refresh)

	var total float64
	for _, line := range []struct {
		name       string
		times      float64
		each       Usage
		replyBytes float64
	}{
		{"polls", nodes * minutes * 5, poll, 500}, // A report stands in for one poll in six.
		{"reports", nodes * minutes, report, 500},
		{"watch", minutes / 5, watch, 0},
		{"refreshes", nodes * 30.0 / 7, refresh, subscriptions * 130},
		{"fetches", subscriptions * 60, fetch, 3200},
		{"renewals", subscriptions, renewal, 500},
		{"resets", subscriptions, reset, 0},
	} {
		const month = 60 * minutes
		firestore := line.times * (line.each.Reads*readPrice + line.each.Writes*writePrice)
		calls := line.times * line.each.Invocations
		functions := calls*invocationPrice + month*(1-math.Exp(-0.1*calls/month))*secondPrice
		transfer := line.times * line.replyBytes * transferPrice
		total += firestore + functions + transfer
		b.Logf("%s: Firestore $%.2f, functions $%.2f, transfer $%.2f, total $%.2f", line.name, firestore, functions, transfer, firestore+functions+transfer)
	}
	b.ReportMetric(total, "dollars")
}

// resetAll is the dearest case: every subscription is out of traffic, and all have their reset at one moment.
func resetAll(b *testing.B, w *World, sold []*subscription.Subscription) (each Usage, seconds float64) {
	w.ChangeAll(sold, func(s *subscription.Subscription) {
		r := s.Stored()
		r.Download, r.TrafficReset, r.TrafficResetAt = r.TrafficLimitBytes, "month", time.Now()
		s.Entitlement = entitlement.From(r)
	})
	w.Remove("heldTraffic/acme~0")
	since := time.Now()
	each = w.Each(len(sold), 0, w.Watch)
	seconds = time.Since(since).Seconds()
	for id, doc := range w.All("subscriptions") {
		if doc["usedUp"] == true {
			b.Fatalf("%s is still out of traffic", id)
		}
	}
	return each, seconds
}

func trojanVisit(b *testing.B, address, password string) {
	conn, err := new(net.Dialer).DialContext(b.Context(), "tcp", address)
	Must(b, err)
	defer func() { _ = conn.Close() }()
	_, err = fmt.Fprintf(conn, "%x\r\n\x01\x01\x7f\x00\x00\x01\x00\x09\r\nhello", sha256.Sum224([]byte(password)))
	Must(b, err)
	_, err = conn.Read(make([]byte, 1000))
	Must(b, err)
}

func cpuSeconds(b *testing.B, process *child.Process) float64 {
	var user, system float64
	_, err := fmt.Sscan(strings.Join(strings.Fields(ReadFile(b, fmt.Sprintf("/proc/%d/stat", process.PID())))[13:15], " "), &user, &system)
	Must(b, err)
	return (user + system) / 100
}
