package serve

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

// Call is one request.
type Call struct {
	W http.ResponseWriter
	R *http.Request
	// Caller is the Firebase user, reseller or provider that the token names. For a relay it is its provider.
	Caller string
	// Grant and TokenHash are set for a caller with a token of Signpost's own.
	Grant     token.Grant
	TokenHash string
	gate      *gate
}

// Input returns a request's fields: its query for GET, and otherwise its JSON
// body, whatever the content type says.
func (c *Call) Input() (map[string]any, error) {
	if c.R.Method == http.MethodGet || c.R.Method == http.MethodHead {
		fields := map[string]any{}
		for key, values := range c.R.URL.Query() {
			fields[key] = values[0]
		}
		return fields, nil
	}
	return c.Body(maxBody)
}

// OptionalInput is Input for a request that need have no body.
func (c *Call) OptionalInput() (map[string]any, error) {
	// A proxy need not say how long a body is, so only reading tells that there is none.
	body := bufio.NewReader(c.R.Body)
	if _, err := body.Peek(1); errors.Is(err, io.EOF) && c.R.Method != http.MethodGet {
		return map[string]any{}, nil
	}
	c.R.Body = io.NopCloser(body)
	return c.Input()
}

// Body reads a JSON body of up to most bytes.
func (c *Call) Body(most int64) (map[string]any, error) {
	tooLarge := fault.New(fault.TooLarge, "the body is over %d KiB", most>>10)
	if c.R.ContentLength > most {
		return nil, tooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(c.W, c.R.Body, most))
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return nil, tooLarge
	} else if err != nil {
		return nil, fault.New(fault.Invalid, "the body ended early")
	}
	return schema.DecodeJSON(body)
}

// WithInput adapts a function of a request's fields.
func WithInput(handle func(ctx context.Context, in *Instance, c *Call, input map[string]any) (any, error)) Handler {
	return func(ctx context.Context, in *Instance, c *Call) (any, error) {
		input, err := c.Input()
		if err != nil {
			return nil, err
		}
		return handle(ctx, in, c, input)
	}
}

// IdempotencyKey returns the header of that name.
func (c *Call) IdempotencyKey() string { return strings.TrimSpace(c.R.Header.Get("Idempotency-Key")) }

// Cursor returns the page that a list is asked for.
func (c *Call) Cursor() string { return strings.TrimSpace(c.R.URL.Query().Get("cursor")) }
