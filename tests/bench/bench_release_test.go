//go:build bench

package bench_test

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// earlierApp builds the functions of the commit in BENCH_AGAINST, or of the last release, with no flags.
func earlierApp(b *testing.B) string {
	source := b.TempDir()
	Execute(b, ".", nil, "sh", "-c", `git archive "$0" | tar -x -C "$1"`, cmp.Or(os.Getenv("BENCH_AGAINST"), "6a1bf3a"), source).OK(b)
	app, err := BuildWithGeneratedMain(b.TempDir(), source, "GOFLAGS=")
	Must(b, err)
	return app
}

// sideBySide measures one function of the earlier commit and of this one in turn, and reports the medians.
func sideBySide(b *testing.B, w *World, function, unit string, rounds int, prepare func(app string, env []string) (measure func() float64)) {
	earlier := prepare(earlierApp(b), w.Env("FUNCTION_TARGET="+function, "FIRESTORE_EMULATOR_HOST="+Firestore().Host))
	present := prepare(BuildAsDeployed(b), asDeployed(w, function))
	var before, now, ratios []float64
	for i := range rounds {
		before, now = append(before, earlier()), append(now, present())
		ratios = append(ratios, now[i]/before[i])
	}
	b.ReportMetric(median(before), "before-"+unit)
	b.ReportMetric(median(now), "now-"+unit)
	b.ReportMetric(median(ratios), "ratio")
}

func BenchmarkSideBySide(b *testing.B) {
	w := fullProvider(b)
	sideBySide(b, w, "SubscriptionConfig", "req/s", 7, func(app string, env []string) func() float64 {
		function, _ := ServeOn(b, env, app)
		return func() float64 { return load(b, function, domain.Hash("example.com"), 100_000) }
	})
}

func BenchmarkColdStart(b *testing.B) {
	sideBySide(b, fullProvider(b), "SubscriptionConfig", "ms", 41, func(app string, env []string) func() float64 {
		return func() float64 {
			port, started := FreePort(b), time.Now()
			process := Start(b, append(env, fmt.Sprint("PORT=", port)), app)
			defer process.Kill()
			for !Listening(Loopback(port)) && time.Since(started) < time.Minute {
				time.Sleep(time.Millisecond)
			}
			Send(b, http.MethodGet, ConfigURL("http://"+Loopback(port), "example.com", ""), nil).OK(b)
			return time.Since(started).Seconds() * 1000
		}
	})
}

// BenchmarkLinks fetches profiles among 5,000 subscriptions, for three seconds at a time.
func BenchmarkLinks(b *testing.B) {
	w := NewWorld(b)
	w.Provider("acme", Object{"vpn": Object{"servers": ShareLink}}, OldDomain)
	sold := w.Sell(5000, 0)
	sideBySide(b, w, "SubscriptionLink", "req/s", 9, func(app string, env []string) func() float64 {
		function, _ := ServeOn(b, env, app)
		rate := 50.0
		return func() float64 {
			rate = loadPaths(b, function, int64(3*rate), func(request []byte, id int64) []byte {
				return append(request, "/sub/"+sold[id%int64(len(sold))].Link...)
			})
			return rate
		}
	})
}
