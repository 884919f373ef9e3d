package unwritten

import (
	"flag"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/google/uuid"
	"pgregory.net/rapid"
)

func TestMain(m *testing.M) {
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")
	m.Run()
}

func TestPackedEntriesComeBackWhole(t *testing.T) {
	now := time.Unix(1_800_000_000, 0)
	all := func(uuid.UUID) bool { return true }
	rapid.Check(t, func(t *rapid.T) {
		entries, number := map[string]Entry{}, rapid.Int64Min(-1)
		for range rapid.IntRange(1, 5).Draw(t, "entries") {
			resetAt := time.UnixMilli(rapid.Int64Range(1, 1<<47).Draw(t, "reset"))
			entries[uuid.NewString()] = Entry{
				Node: rapid.SampledFrom([]string{"", "riga", "oslo"}).Draw(t, "node"), LastAt: now.Add(-time.Duration(rapid.IntRange(0, 1e4).Draw(t, "last")) * time.Second),
				ResetAt: rapid.SampledFrom([]time.Time{{}, resetAt}).Draw(t, "resetAt"),
				Upload:  number.Draw(t, "up"), Download: number.Draw(t, "down"), Left: number.Draw(t, "left"), Resets: number.Draw(t, "resets"),
				Since: now.Add(-time.Duration(rapid.IntRange(-5, 1e6).Draw(t, "age")) * time.Second), Outdated: rapid.Bool().Draw(t, "outdated"),
			}
		}
		p, got := part{WrittenAt: now}, map[string]Entry{}
		p.pack(slices.Collect(maps.Keys(entries)), entries)
		if err := p.unpack(all, got); err != nil || !maps.Equal(got, entries) {
			t.Fatalf("got %v, %v; want %v", got, err, entries)
		}
		if p.Entries = p.Entries[:len(p.Entries)-1]; p.unpack(all, got) == nil {
			t.Fatal("a cut entry was read")
		}
	})
}

func TestAFullPartFitsADocument(t *testing.T) {
	id := uuid.NewString()
	largest := Entry{Upload: math.MaxInt64, Download: math.MaxInt64, Left: math.MaxInt64, Resets: math.MaxInt64, ResetAt: time.UnixMilli(1 << 47)}
	largest.LastAt = time.Unix(0, 0)
	p := part{WrittenAt: time.Now()}
	p.pack([]string{id}, map[string]Entry{id: largest})
	const nodeNames = 200 * 50 * 4
	if size := entriesPerPart*(len(p.Entries)+len(p.Sources)+1) + nodeNames; size > 1_000_000 {
		t.Errorf("a part can take %d bytes", size)
	}
}
