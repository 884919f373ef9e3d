// Package fresh remembers what was read a moment ago.
package fresh

import (
	"context"
	"sync"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/signpost-vpn/signpost/internal/lazy"
)

const (
	// keepFor lets an edit show within five seconds, as it does in the config.
	keepFor     = 3 * time.Second
	loadTimeout = 10 * time.Second
	// maxBytes is what a cache may hold, and leastBytes what an entry counts for at least.
	maxBytes, leastBytes = 32 << 20, 32 << 10
)

// Cache keeps values by key for three seconds, and no failures. The zero value is ready.
type Cache[T any] struct {
	once   sync.Once
	known  *otter.Cache[string, entry[T]]
	flight singleflight.Group
}

type entry[T any] struct {
	value    T
	loadedAt time.Time
}

// large is a value that can take much memory, and knows about how much.
type large interface{ Bytes() int }

func weigh[T any](_ string, e entry[T]) uint32 {
	if value, ok := any(e.value).(large); ok {
		return uint32(max(value.Bytes(), leastBytes))
	}
	return leastBytes
}

// Get returns a key's value. Concurrent callers share one call of load.
func (c *Cache[T]) Get(ctx context.Context, key string, load func(context.Context) (T, error)) (T, error) {
	c.once.Do(func() {
		c.known = otter.Must(&otter.Options[string, entry[T]]{MaximumWeight: maxBytes, Weigher: weigh[T]})
	})
	if e, ok := c.known.GetIfPresent(key); ok && time.Since(e.loadedAt) < keepFor {
		return e.value, nil
	}
	return lazy.Share(ctx, &c.flight, key, func(ctx context.Context) (T, error) {
		ctx, cancel := context.WithTimeout(ctx, loadTimeout)
		defer cancel()
		started := time.Now()
		value, err := load(ctx)
		if err == nil {
			c.known.Set(key, entry[T]{value, started})
		}
		return value, err
	})
}
