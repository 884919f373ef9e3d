package serve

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

// gateOf returns a function's gate, or nil if it asks for none.
func (in *Instance) gateOf(f Function) *gate {
	if f.AtOnce == 0 {
		return nil
	}
	return kept(in, f.Name, func(*Instance) *gate {
		return &gate{all: store.Lock{Shared: f.AtOnce}, each: store.Lock{Shared: f.AtOnce / 2}}
	})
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
func (in *Instance) inTurn(ctx context.Context, c *Call, caller string, handle Handler) (data any, err error) {
	work := func() error {
		if c.R.ContentLength != 0 {
			c.R.Body = timedBody{c.R.Body, http.NewResponseController(c.W), time.Now().Add(bodyTimeout)}
		}
		data, err = handle(ctx, in, c)
		return err
	}
	// An export holds all its rows, so an instance makes one at a time.
	if strings.HasSuffix(c.R.URL.Path, "/export") {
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
