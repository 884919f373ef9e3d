//go:build bench

package bench_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// BenchmarkGrowth counts the reads of Watch and of a new node, before and after a provider's past grows tenfold.
func BenchmarkGrowth(b *testing.B) {
	const living = 1000
	for _, times := range []int{1, 10} {
		b.Run(fmt.Sprint(times, "x"), func(b *testing.B) {
			w := NewWorld(b)
			w.Provider("acme", Object{"vpn": Object{"servers": ShareLink}}, OldDomain)
			w.Watch()
			for i := range 20 * times {
				bot := w.AddReseller(fmt.Sprint("bot", i), 1)
				bot.SellDirectly(45, time.Now().AddDate(-1, 0, 0))
				bot.Listen(nil)
			}
			w.ChangeAll(w.Sell(100*times, 0), (*subscription.Subscription).Delete)
			w.Sell(living, 0)
			w.Watch() // Each new webhook catches up once.
			w.Sweep()

			b.ReportMetric(w.Each(1, 1, w.Watch).Reads, "watch-reads")
			node := w.Follow("acme")
			b.ReportMetric(float64(w.Meter.During(func() { Equal(b, "users", len(node.Serves()), living) }).Reads), "new-node-reads")
		})
	}
}
