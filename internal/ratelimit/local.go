package ratelimit

import (
	"hash/maphash"
	"slices"
	"sync"
	"time"
)

// generationSize bounds memory. An instance that sees more keys than this in a
// minute forgets the quietest early; a key that keeps asking stays known.
const generationSize = 50_000

// local is one instance's sliding log of requests. Keys live in two generations
// of maps, and dropping the older one forgets all idle keys at no cost.
type local struct {
	seed maphash.Seed

	mu                sync.Mutex
	current, previous map[uint64]history
	rotatedAt, latest int64
}

type history struct {
	hits []int64 // Ascending Unix nanoseconds.
	// blockedUntil remembers a shared refusal, so that hammering costs no reads.
	blockedUntil int64
}

func newLocal() local { return local{seed: maphash.MakeSeed(), current: map[uint64]history{}} }

// edit runs change on a key's history.
func (l *local) edit(key string, change func(*history)) {
	id := maphash.String(l.seed, key)
	l.mu.Lock()
	defer l.mu.Unlock()
	h, ok := l.current[id]
	if !ok {
		h = l.previous[id]
	}
	change(&h)
	if len(l.current) >= generationSize || l.latest-l.rotatedAt >= int64(period) {
		l.previous, l.current, l.rotatedAt = l.current, map[uint64]history{}, l.latest
	}
	l.current[id] = h
}

// take records a request unless the key must wait. It returns the request's
// time, which is unique in this instance, and how many came before it.
func (l *local) take(key string, now int64, limit int) (at int64, earlier int, wait time.Duration) {
	l.edit(key, func(h *history) {
		l.latest = max(now, l.latest+1)
		at, h.hits = l.latest, recent(h.hits, now)
		switch earlier = len(h.hits); {
		case now < h.blockedUntil:
			wait = time.Duration(h.blockedUntil - now)
		case earlier >= limit:
			wait = untilRoom(h.hits, now, limit)
		default:
			h.hits = append(h.hits, at)
		}
	})
	return at, earlier, wait
}

// oldest returns the first n of a key's requests: those that passed unreported.
func (l *local) oldest(key string, n int) (hits []int64) {
	l.edit(key, func(h *history) { hits = slices.Clone(h.hits[:min(n, len(h.hits))]) })
	return hits
}

// refuse takes back a request that the shared limit refused.
func (l *local) refuse(key string, at, until int64) {
	l.edit(key, func(h *history) {
		h.hits = slices.DeleteFunc(h.hits, func(hit int64) bool { return hit == at })
		h.blockedUntil = until
	})
}

// recent drops the ascending hits that are a period old or older.
func recent(hits []int64, now int64) []int64 {
	first, _ := slices.BinarySearch(hits, now-int64(period)+1)
	return hits[first:]
}

// untilRoom is the wait until fewer than limit of the ascending hits are recent.
func untilRoom(hits []int64, now int64, limit int) time.Duration {
	return min(period, time.Duration(hits[len(hits)-limit]-now)+period)
}
