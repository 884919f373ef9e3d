package lazy

import (
	"context"
	"sync"
	"time"
)

// WithTimeout is context.WithTimeout, but sets its timer only once something waits on the
// context. A request that is answered from memory then does not pay for one.
func WithTimeout(parent context.Context, timeout time.Duration) (context.Context, context.CancelFunc) {
	c := &timeoutContext{Context: parent, deadline: time.Now().Add(timeout)}
	return c, c.stop
}

type timeoutContext struct {
	context.Context
	deadline time.Time

	once   sync.Once
	timed  context.Context
	cancel context.CancelFunc
}

func (c *timeoutContext) start() context.Context {
	c.once.Do(func() { c.timed, c.cancel = context.WithDeadline(c.Context, c.deadline) })
	return c.timed
}

var cancelled = func() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	return ctx
}()

func (c *timeoutContext) stop() {
	c.once.Do(func() { c.timed, c.cancel = cancelled, func() {} })
	c.cancel()
}

func (c *timeoutContext) Deadline() (time.Time, bool) { return c.start().Deadline() }
func (c *timeoutContext) Done() <-chan struct{}       { return c.start().Done() }
func (c *timeoutContext) Err() error                  { return c.start().Err() }
