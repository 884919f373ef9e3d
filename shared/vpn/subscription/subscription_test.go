package subscription

import (
	"encoding/base64"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/appheader"
)

func TestExtend(t *testing.T) {
	at := func(text string) time.Time {
		moment, _ := time.Parse(time.RFC3339, text)
		return moment
	}
	var s Subscription
	for _, step := range []struct {
		now    string
		months int
		want   string
	}{
		{"2026-12-01T00:00:00Z", 1, "2027-01-01T00:00:00Z"},
		{"2027-01-10T00:00:00Z", 1, "2027-02-10T00:00:00Z"},      // It had lapsed.
		{"2028-01-01T01:30:00+03:00", 1, "2028-01-31T22:30:00Z"}, // Still 31 December in UTC.
		{"2028-01-01T00:00:00Z", 1, "2028-02-29T22:30:00Z"},
		{"2028-01-01T00:00:00Z", 1, "2028-03-31T22:30:00Z"},
		{"2028-01-01T00:00:00Z", 11, "2029-02-28T22:30:00Z"},
		{"2029-02-28T23:00:00Z", 1, "2029-03-28T23:00:00Z"}, // A new start forgets the old day.
	} {
		if s.Extend(at(step.now), step.months); !s.ExpireAt.Equal(at(step.want)) {
			t.Fatalf("%d months at %s: got %v, want %s", step.months, step.now, s.ExpireAt, step.want)
		}
	}
}

func TestMonthsAddUpHoweverTheyAreBought(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		now := time.Unix(1_800_000_000+random.Int64N(4*365*24*3600), 0)
		var whole, pieces Subscription
		total := 0
		for range 4 {
			months := 1 + random.IntN(12)
			pieces.Extend(now, months)
			total += months
		}
		if whole.Extend(now, total); !whole.ExpireAt.Equal(pieces.ExpireAt) {
			t.Fatalf("from %v, %d months end at %v, but in pieces at %v", now, total, whole.ExpireAt, pieces.ExpireAt)
		}
	}
}

func FuzzHeaderText(f *testing.F) {
	for _, seed := range []string{"plain", "Быстрый VPN 🚀", "a\r\nb: c", "base64:x"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		header := appheader.Text(text)
		read := header
		if encoded, ok := strings.CutPrefix(header, "base64:"); ok {
			decoded, _ := base64.StdEncoding.DecodeString(encoded)
			read = string(decoded)
		}
		if read != text || strings.ContainsFunc(header, func(c rune) bool { return c < ' ' || c > '~' }) {
			t.Errorf("%q is sent as %q", text, header)
		}
	})
}
