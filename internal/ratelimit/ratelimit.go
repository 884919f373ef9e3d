// Package ratelimit limits requests per minute, across instances.
//
// Each instance is exact by itself. An ordinary app asks once or twice, so a
// key's first few requests of a minute pass on local knowledge and cost
// nothing; later ones are counted in Firestore. n instances together let
// through at most Limit + Free×(n−1).
//
// It owns this collection:
//
//	rateLimits/{keyed hash}   the times of one key's recent requests, under a TTL policy
package ratelimit

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
)

const (
	period = time.Minute
	// shareTimeout is how long a request waits for Firestore before the local limit decides.
	shareTimeout = 1500 * time.Millisecond
	// restFor is how long Firestore is left alone after it failed.
	restFor = 5 * time.Second
)

// Options describe one budget.
type Options struct {
	// Name keeps budgets apart in Firestore.
	Name string
	// Limit is the number of requests in any 60 seconds.
	Limit int
	// Free is how many of them pass without asking Firestore. If it equals
	// Limit, the budget is per instance and DB and Secret are not used.
	Free int
	DB   *firestore.Client
	// Secret supplies the key under which addresses are hashed.
	Secret func(context.Context) (string, error)
}

// Limiter enforces one budget.
type Limiter struct {
	Options
	local    local
	queue    store.Queue[*ticket]
	failedAt atomic.Int64
}

// New returns a Limiter.
func New(o Options) *Limiter {
	return &Limiter{Options: o, local: newLocal(), queue: store.Queue[*ticket]{Size: o.Limit, Timeout: shareTimeout}}
}

// Allow counts a request for key, or returns a fault.RateLimited error.
func (l *Limiter) Allow(ctx context.Context, key string) error {
	now := time.Now()
	at, earlier, wait := l.local.take(key, now.UnixNano(), l.Limit)
	if wait == 0 && earlier >= l.Free && now.Sub(time.Unix(0, l.failedAt.Load())) > restFor {
		wait = l.share(ctx, key, at)
	}
	if wait == 0 {
		return nil
	}
	return &fault.Error{
		Code: fault.RateLimited, RetryAfter: wait,
		Message: lang.T("more than %d requests in a minute", "больше %d запросов в минуту").F(l.Limit),
	}
}

// ticket is a request that has passed the local limit and awaits the shared one.
type ticket struct {
	at   int64
	wait time.Duration
}

type record struct {
	// Hits are Unix nanoseconds. They are a set, so reporting one twice counts it once.
	Hits     []int64   `firestore:"hits"`
	ExpireAt time.Time `firestore:"expireAt"`
}

func (l *Limiter) share(ctx context.Context, key string, at int64) time.Duration {
	waiting, cancel := context.WithTimeout(ctx, shareTimeout)
	defer cancel()
	t := &ticket{at: at}
	err := l.queue.Do(waiting, key, t, func(ctx context.Context, tickets []*ticket) error {
		err := l.report(ctx, key, tickets)
		if err != nil {
			l.failedAt.Store(time.Now().UnixNano())
			slog.WarnContext(ctx, "the rate limit is local for now", "budget", l.Name, "error", err)
		}
		return err
	})
	if err != nil {
		return 0
	}
	return t.wait
}

// report decides a group of tickets with one read and at most one write.
func (l *Limiter) report(ctx context.Context, key string, tickets []*ticket) error {
	secret, err := l.Secret(ctx)
	if err != nil {
		return err
	}
	mac := hmac.New(sha256.New, []byte(secret))
	mac.Write([]byte("signpost/ratelimit/v1/" + l.Name + "/" + key))
	ref := l.DB.Collection("rateLimits").Doc(hex.EncodeToString(mac.Sum(nil)))
	err = store.Transact(ctx, l.DB, func(batch *store.Batch) error {
		stored, snap, err := store.Load[record](ctx, ref)
		if err != nil {
			return err
		}
		now := time.Now()
		hits := slices.Concat(stored.Hits, l.local.oldest(key, l.Free))
		slices.Sort(hits)
		hits = recent(slices.Compact(hits), now.UnixNano())
		for _, t := range tickets {
			switch t.wait = 0; {
			case slices.Contains(hits, t.at):
			case len(hits) < l.Limit:
				hits = append(hits, t.at)
			default:
				t.wait = untilRoom(slices.Sorted(slices.Values(hits)), now.UnixNano(), l.Limit)
			}
		}
		if slices.ContainsFunc(hits, func(at int64) bool { return !slices.Contains(stored.Hits, at) }) {
			batch.Put(snap, record{Hits: hits, ExpireAt: now.Add(period)})
		}
		return nil
	})
	for _, t := range tickets {
		if err == nil && t.wait > 0 {
			l.local.refuse(key, t.at, time.Now().Add(t.wait).UnixNano())
		}
	}
	return err
}
