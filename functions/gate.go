package functions

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/store"
)

// gate bounds the requests that a function works on at once, and so its memory. The
// others wait with their bodies unread. No caller gets more than half of the places.
type gate struct {
	all, each store.Lock
}

func newGate(places int) *gate {
	return &gate{all: store.Lock{Shared: places}, each: store.Lock{Shared: places / 2}}
}

// newGates returns a gate for each function that asks for one, by its name.
func newGates() map[string]*gate {
	gates := map[string]*gate{}
	for _, f := range Catalog() {
		if f.atOnce > 0 {
			gates[f.Name] = newGate(f.atOnce)
		}
	}
	return gates
}

// pass runs work once there is room. A nil gate always has room.
func (g *gate) pass(ctx context.Context, caller string, work func() error) error {
	if g == nil {
		return work()
	}
	return g.each.Do(ctx, caller, func() error { return g.all.Do(ctx, "", work) })
}

// bodyTimeout keeps a caller that sends slowly from holding its place.
const bodyTimeout = 10 * time.Second

// inTurn runs a handler behind its function's gate.
func (in *Instance) inTurn(ctx context.Context, c *call, caller string, handle handler) (data any, err error) {
	work := func() error {
		if c.r.ContentLength != 0 {
			c.r.Body = timedBody{c.r.Body, http.NewResponseController(c.w), time.Now().Add(bodyTimeout)}
		}
		data, err = handle(ctx, in, c)
		return err
	}
	// An export holds all its rows, so an instance makes one at a time.
	if strings.HasSuffix(c.r.URL.Path, "/export") {
		err = c.gate.pass(ctx, caller, func() error { return in.exports.Do(ctx, "", work) })
	} else {
		err = c.gate.pass(ctx, caller, work)
	}
	return data, err
}

// timedBody has a deadline only while it is being read. One that stayed on the connection would cancel a long request.
type timedBody struct {
	io.ReadCloser
	connection *http.ResponseController
	deadline   time.Time
}

func (b timedBody) Read(into []byte) (int, error) {
	_ = b.connection.SetReadDeadline(b.deadline) // A writer that is no connection has no deadlines.
	n, err := b.ReadCloser.Read(into)
	if !errors.Is(err, os.ErrDeadlineExceeded) {
		_ = b.connection.SetReadDeadline(time.Time{})
	}
	return n, err
}
