//go:build bench

package importing_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider/token"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// BenchmarkImport imports customers who have four protocols each, through the provider API.
func BenchmarkImport(b *testing.B) {
	for _, customers := range []int{5_000, 50_000} {
		b.Run(fmt.Sprint(customers), func(b *testing.B) {
			w, panel := NewWorld(b), newMarzban()
			w.Provider("acme", nil, OldDomain)
			for i := range customers {
				panel.add(fmt.Sprint("user", i), vision, nil)
			}
			file := panel.onSQLite(b)
			address, server := w.ServeProcess()
			process := Start(b, []string{"SIGNPOST_URL=" + address, "SIGNPOST_PROVIDER_TOKEN=" + w.Token(token.Provider, "acme")}, Binary(b),
				"import", "marzban", file, "--provider", "acme", "--address", "vpn.example.com")
			since, peak := time.Now(), 0.0
			Within(b, 20*time.Minute, "the import", func() bool {
				peak = max(peak, PeakMB(process))
				return strings.Contains(process.Output(), "Done.") || strings.Contains(process.Output(), "signpost:")
			})
			b.ReportMetric(time.Since(since).Seconds(), "seconds")
			b.ReportMetric(peak, "command-MB")
			b.ReportMetric(PeakMB(server), "function-MB")
			Contains(b, process.Output(), fmt.Sprintf("%d added", customers), fmt.Sprintf("(%d/%[1]d)", customers))
		})
	}
}
