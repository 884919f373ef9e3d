package config

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

const (
	// freshFor lets an edit show within five seconds. A new domain must also
	// wait for the trigger that indexes it, so its absence is believed for less.
	freshFor   = 3 * time.Second
	unknownFor = time.Second
	// lastKnownFor is how long a provider is served while Firestore is unreachable.
	lastKnownFor = time.Hour
	loadTimeout  = 3 * time.Second
	// restFor spares requests the wait for a load that has just failed.
	restFor = 2 * time.Second
	// maxViewBytes has room for about 3,000 usual domains.
	maxViewBytes = 32 << 20
	// loadedAtOnce bounds the whole provider documents that are in memory.
	loadedAtOnce = 16
)

// cache keeps views by domain hash. It refreshes inside a request, because an
// instance gets no CPU between requests. Unknown hashes are kept apart, so that
// a flood of them cannot push out the providers needed in an outage.
type cache struct {
	db       *firestore.Client
	inUse    InUse
	now      func() time.Time
	known    *otter.Cache[string, *view]
	unknown  *otter.Cache[string, time.Time]
	flight   singleflight.Group
	loading  store.Lock
	failedAt atomic.Int64
}

func newCache(db *firestore.Client, inUse InUse, now func() time.Time) *cache {
	return &cache{
		db:      db,
		inUse:   inUse,
		now:     now,
		loading: store.Lock{Shared: loadedAtOnce},
		known:   otter.Must(&otter.Options[string, *view]{MaximumWeight: maxViewBytes, Weigher: func(_ string, v *view) uint32 { return v.bytes() }}),
		unknown: otter.Must(&otter.Options[string, time.Time]{MaximumSize: 10_000}),
	}
}

// get returns the view for a hash, or nil if no provider has it. If the view is
// not current, it is the last one known and Firestore is unreachable.
func (c *cache) get(ctx context.Context, hash string) (v *view, current bool, err error) {
	last, fresh := c.peek(hash)
	if fresh {
		return last, true, nil
	}
	usable := last != nil && c.now().Sub(last.loadedAt) < lastKnownFor
	if usable && c.now().Sub(time.Unix(0, c.failedAt.Load())) < restFor {
		return last, false, nil
	}
	v, err = lazy.Share(ctx, &c.flight, hash, func(ctx context.Context) (*view, error) {
		if v, fresh := c.peek(hash); fresh {
			return v, nil
		}
		v, err := c.load(ctx, hash, last)
		if err != nil {
			c.failedAt.Store(c.now().UnixNano())
			slog.WarnContext(ctx, "a provider could not be loaded", "error", err)
		}
		return v, err
	})
	if err != nil && usable {
		return last, false, nil
	}
	return v, true, err
}

func (c *cache) peek(hash string) (v *view, fresh bool) {
	if v, ok := c.known.GetIfPresent(hash); ok {
		return v, c.now().Sub(v.loadedAt) < freshFor
	}
	at, ok := c.unknown.GetIfPresent(hash)
	return nil, ok && c.now().Sub(at) < unknownFor
}

func (c *cache) load(ctx context.Context, hash string, last *view) (v *view, err error) {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	started := c.now()
	entry, _, err := provider.Lookup(ctx, c.db, hash)
	if err == nil && entry.ProviderID != "" {
		err = c.loading.Do(ctx, "", func() (err error) {
			v, err = c.loadView(ctx, entry, last, started)
			return err
		})
	}
	if err != nil {
		return nil, err
	}
	if v == nil {
		c.unknown.Set(hash, started)
		c.known.Invalidate(hash)
		return nil, nil
	}
	c.known.Set(hash, v)
	return v, nil
}

// loadView returns nil for a provider that is gone.
func (c *cache) loadView(ctx context.Context, entry provider.Entry, last *view, started time.Time) (*view, error) {
	countSeats := sync.OnceValues(func() (device.Seats, error) { return device.CountSeats(ctx, c.db, entry.ProviderID) })
	// Reading the seats beside the provider saves a round trip, but wastes a read if it has no limit.
	if last == nil || !last.hasNoLimit() {
		var counting sync.WaitGroup
		defer counting.Wait()
		counting.Go(func() { _, _ = countSeats() })
	}
	p, _, err := provider.Load(ctx, c.db, entry.ProviderID)
	if fault.Is(err, fault.NotFound) {
		remembered, _, err := reading.Load(ctx, c.db, entry.ProviderID)
		if err != nil || !remembered.Awaited() {
			return nil, err
		}
		// It is believed for no longer than an unknown hash is.
		return &view{away: true, loadedAt: started.Add(unknownFor - freshFor)}, nil
	}
	if err != nil {
		return nil, err
	}
	v, err := newView(entry, p)
	if err != nil {
		return nil, err
	}
	v.loadedAt = started
	if !v.served {
		if v.served, err = c.inUse(ctx, c.db, p.ID, entry.Domain); err != nil {
			return nil, err
		}
	}
	if !v.hasNoLimit() {
		v.seats, err = countSeats()
	}
	return v, err
}
