//go:build bench

package bench_test

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// load sends n config requests, each from a new device, and returns the requests a second. An empty hash means a new unknown one each time.
func load(b *testing.B, base, hash string, n int64) float64 {
	return loadPaths(b, base, n, func(request []byte, id int64) []byte {
		if hash == "" {
			return fmt.Appendf(request, "/api/subscription/config?h=%064x&hwid=%064[1]x", id)
		}
		return fmt.Appendf(request, "/api/subscription/config?h=%s&hwid=%064x", hash, id)
	})
}

// loadPaths sends n requests over 32 connections, each from a new address, and returns
// the requests a second. It speaks just enough HTTP to leave the processors to the server.
func loadPaths(b *testing.B, base string, n int64, appendPath func(request []byte, id int64) []byte) float64 {
	var left atomic.Int64
	left.Store(n)
	started := time.Now()
	failures := AtOnce(32, func(int) string {
		conn, err := new(net.Dialer).DialContext(context.Background(), "tcp", strings.TrimPrefix(base, "http://"))
		if err != nil {
			return err.Error()
		}
		defer func() { _ = conn.Close() }()
		_ = conn.SetDeadline(started.Add(20 * time.Minute))
		replies, request := bufio.NewReader(conn), []byte{}
		for left.Add(-1) >= 0 {
			id := Serial.Add(1)
			request = appendPath(append(request[:0], "GET "...), id)
			request = fmt.Appendf(request, " HTTP/1.1\r\nHost: bench\r\nX-Forwarded-For: 10.%d.%d.%d\r\n\r\n", byte(id>>16), byte(id>>8), byte(id))
			_, _ = conn.Write(request)
			line, _ := replies.ReadSlice('\n')
			if !bytes.HasPrefix(line, []byte("HTTP/1.1 200")) {
				return "got " + string(line)
			}
			size := 0
			for len(line) > 2 {
				line, _ = replies.ReadSlice('\n')
				if value, ok := bytes.CutPrefix(line, []byte("Content-Length: ")); ok {
					size, _ = strconv.Atoi(string(bytes.TrimSpace(value)))
				}
			}
			_, _ = replies.Discard(size)
		}
		return ""
	})
	Equal(b, "failures", failures, map[string]int{"": 32})
	return float64(n) / time.Since(started).Seconds()
}

func peakMB(b *testing.B, process *child.Process) float64 {
	peak := PeakMB(process)
	Equal(b, "the process is running", peak > 0, true)
	return peak
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// fullProvider has a provider with every field set.
func fullProvider(b *testing.B) *World {
	w := NewWorld(b)
	w.Set("providers/acme", Parse(b, ReadFile(b, "tests/testdata/full-provider.json")))
	return w
}

func configFunction(b *testing.B) (app string, env []string) {
	return BuildAsDeployed(b), asDeployed(fullProvider(b), "SubscriptionConfig")
}

func BenchmarkThroughput(b *testing.B) {
	app, env := configFunction(b)
	function, process := ServeOn(b, env, app)
	size := len(Send(b, http.MethodGet, ConfigURL(function, "example.com", ""), nil).Body)
	yardstick := filepath.Join(b.TempDir(), "empty")
	Execute(b, "", nil, "go", "build", "-o", yardstick, "./tests/testdata/empty").OK(b)
	empty, _ := ServeOn(b, append(env, "FUNCTION_TARGET=Empty"), yardstick, strconv.Itoa(size))
	var ours, theirs, ratios []float64
	for i := range 7 {
		theirs = append(theirs, load(b, empty, domain.Hash("example.com"), 150_000))
		ours = append(ours, load(b, function, domain.Hash("example.com"), 150_000))
		ratios = append(ratios, ours[i]/theirs[i])
	}
	b.ReportMetric(median(ours), "config-req/s")
	b.ReportMetric(median(theirs), "empty-req/s")
	b.ReportMetric(median(ratios), "ratio")
	b.ReportMetric(float64(size), "reply-bytes")
	b.ReportMetric(peakMB(b, process), "peak-MB")
}

func BenchmarkAMillionUnknownHashes(b *testing.B) {
	app, env := configFunction(b)
	function, process := ServeOn(b, env, app)
	b.ReportMetric(load(b, function, "", 1_000_000), "req/s")
	b.ReportMetric(peakMB(b, process), "peak-MB")
}

func BenchmarkCrowd(b *testing.B) {
	w := NewWorld(b)
	w.Provider("acme", Object{"maxDevices": 50}, "example.com")
	started := time.Now()
	Equal(b, "replies", Crowd(w), map[string]int{"200 premium": 50, "200 over": 150})
	b.ReportMetric(time.Since(started).Seconds(), "seconds")
}

func BenchmarkEditToServed(b *testing.B) {
	w := NewWorld(b)
	w.Provider("acme", nil, "example.com")
	var times []float64
	for i := range 3 {
		color, started := fmt.Sprintf("#%06d", i), time.Now()
		w.Write("providers/acme", Object{"theme.accent": color})
		Eventually(b, "the edit", func() bool { return Text(ConfigAt(b, w.URL, "example.com", ""), "theme.accent") == color })
		times = append(times, time.Since(started).Seconds())
	}
	b.ReportMetric(slices.Max(times), "worst-seconds")
}

func BenchmarkOutage(b *testing.B) {
	for _, trouble := range Troubles {
		b.Run(trouble, func(b *testing.B) {
			proxy := NewFaultProxy(b, func() string { return Firestore().Host })
			instance := Outage(NewWorld(b), proxy, trouble)
			// From one address, so that the rate limit waits for Firestore too.
			names, started := []string{"roomy.example", "full.example", "cold.example"}, time.Now()
			AtOnce(12, func(i int) int {
				return Send(b, http.MethodGet, ConfigURL(instance, names[i%3], "x"), nil, "X-Forwarded-For", "203.0.113.1").Status
			})
			b.ReportMetric(time.Since(started).Seconds(), "slowest-seconds")
			proxy.Set(Healthy)
			started = time.Now()
			Eventually(b, "recovery", func() bool {
				return Send(b, http.MethodGet, ConfigURL(instance, "cold.example", ""), nil).Status == 200
			})
			b.ReportMetric(time.Since(started).Seconds(), "recovery-seconds")
		})
	}
}
