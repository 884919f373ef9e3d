// Package lazy makes a value on first use.
package lazy

import (
	"context"
	"regexp"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/singleflight"
)

// Value is like sync.OnceValues, except that it forgets a failure, so that an
// instance which started during an outage recovers. The zero value is ready.
type Value[T any] struct {
	made   atomic.Pointer[T]
	flight singleflight.Group
}

// Get returns the value, calling open unless an earlier call succeeded.
// Concurrent callers share one call, which none of them can cancel.
func (v *Value[T]) Get(ctx context.Context, open func(context.Context) (T, error)) (T, error) {
	if value, ok := v.Peek(); ok {
		return value, nil
	}
	return Share(ctx, &v.flight, "", func(ctx context.Context) (T, error) {
		if value, ok := v.Peek(); ok {
			return value, nil
		}
		value, err := open(ctx)
		if err == nil {
			v.made.Store(&value)
		}
		return value, err
	})
}

// Peek returns the value if it has been made.
func (v *Value[T]) Peek() (T, bool) {
	if value := v.made.Load(); value != nil {
		return *value, true
	}
	return *new(T), false
}

// Share runs load once for all concurrent callers with one key. Each caller
// waits only as long as its own context allows; load must bound itself.
func Share[T any](ctx context.Context, flight *singleflight.Group, key string, load func(context.Context) (T, error)) (T, error) {
	select {
	case result := <-flight.DoChan(key, func() (any, error) { return load(context.WithoutCancel(ctx)) }):
		value, _ := result.Val.(T)
		return value, result.Err
	case <-ctx.Done():
		return *new(T), ctx.Err()
	}
}

// Pattern compiles a regular expression on first use. One with a long repeat or a
// Unicode class takes a tenth of a millisecond, which every function would pay at its start.
func Pattern(expression string) func() *regexp.Regexp {
	return sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(expression) })
}
