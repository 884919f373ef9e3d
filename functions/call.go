package functions

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

const maxBody = 64 << 10

// call is one request.
type call struct {
	w http.ResponseWriter
	r *http.Request
	// caller is the Firebase user, reseller or provider that the token names. For a relay it is its provider.
	caller string
	// grant and tokenHash are set for a caller with a token of Signpost's own.
	grant     token.Grant
	tokenHash string
	gate      *gate
}

// input returns a request's fields: its query for GET, and otherwise its JSON
// body, whatever the content type says.
func (c *call) input() (map[string]any, error) {
	if c.r.Method == http.MethodGet || c.r.Method == http.MethodHead {
		fields := map[string]any{}
		for key, values := range c.r.URL.Query() {
			fields[key] = values[0]
		}
		return fields, nil
	}
	return c.body(maxBody)
}

func (c *call) body(most int64) (map[string]any, error) {
	tooLarge := fault.New(fault.TooLarge, "the body is over %d KiB", most>>10)
	if c.r.ContentLength > most {
		return nil, tooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(c.w, c.r.Body, most))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if err != nil {
		return nil, fault.New(fault.Invalid, "the body ended early")
	}
	return schema.DecodeJSON(body)
}

// withInput adapts a function of a request's fields.
func withInput(handle func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error)) handler {
	return func(ctx context.Context, in *Instance, c *call) (any, error) {
		input, err := c.input()
		if err != nil {
			return nil, err
		}
		return handle(ctx, in, c, input)
	}
}

// withOptionalInput is withInput for routes of which some take no body.
func withOptionalInput(handle func(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error)) handler {
	return func(ctx context.Context, in *Instance, c *call) (any, error) {
		// A proxy need not say how long a body is, so only reading tells that there is none.
		body := bufio.NewReader(c.r.Body)
		if _, err := body.Peek(1); errors.Is(err, io.EOF) && c.r.Method != http.MethodGet {
			return handle(ctx, in, c, map[string]any{})
		}
		c.r.Body = io.NopCloser(body)
		return withInput(handle)(ctx, in, c)
	}
}

func (c *call) idempotencyKey() string { return strings.TrimSpace(c.r.Header.Get("Idempotency-Key")) }

func (c *call) cursor() string { return strings.TrimSpace(c.r.URL.Query().Get("cursor")) }
