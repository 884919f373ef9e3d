//go:build bench

package subscription_test

import (
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// BenchmarkFailover silences the server that Auto has chosen, at eight moments between two probes, each in an app of its own.
func BenchmarkFailover(b *testing.B) {
	e := newExit(b, NewWorld(b))
	link := e.servers["vless tcp none"]
	parsed, err := url.Parse(strings.Replace(link, "{uuid}", "id", 1))
	Must(b, err)
	apps := map[string]func(servers ...string) stockApp{
		"sing-box": func(servers ...string) stockApp { return e.runSingBox(e.served("sing-box 1.14.1", servers...)) },
		"Xray":     func(servers ...string) stockApp { return e.runXray(Dig(e.served("v2rayNG/1.10", servers...), "0")) },
	}
	for name, start := range apps {
		var all sync.WaitGroup
		var took [8]time.Duration
		for i := range took {
			target := func() string { return parsed.Host }
			near, far := NewFaultProxy(b, target), NewFaultProxy(b, target)
			far.Set(Silent) // Its first probe is slow, so Auto takes the other.
			app := start(strings.Replace(link, parsed.Host, near.Address, 1), strings.Replace(link, parsed.Host, far.Address, 1))
			all.Go(func() {
				time.Sleep(time.Second)
				far.Set(Healthy)
				time.Sleep(time.Duration(1+5*i) * time.Second)
				near.Set(Silent)
				since := time.Now()
				for app.visitWithin(500*time.Millisecond, "site.example") != "tunnel" && time.Since(since) < 4*time.Minute {
					time.Sleep(100 * time.Millisecond)
				}
				took[i] = time.Since(since).Round(time.Second)
			})
		}
		all.Wait()
		b.Log(name, took)
		b.ReportMetric(slices.Max(took[:]).Seconds(), name+"-seconds")
	}
}
