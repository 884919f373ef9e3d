package serve

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"

	firebase "firebase.google.com/go/v4"
	"firebase.google.com/go/v4/auth"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/ratelimit"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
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

// identify checks a request's bearer token and its rate limit, and notes in c whose it is.
func (in *Instance) identify(ctx context.Context, caller Caller, c *Call) (err error) {
	words := strings.Fields(c.R.Header.Get("Authorization"))
	if len(words) != 2 || !strings.EqualFold(words[0], "Bearer") {
		return fault.New(fault.InvalidToken, "expected the header Authorization: Bearer <token>")
	}
	if caller == App {
		c.Caller, err = in.identifyApp(ctx, c.R, words[1])
		return err
	}
	if err := in.tokenLimit.Allow(ctx, words[1]); err != nil {
		return err
	}
	if c.Grant, err = token.Check(ctx, in.DB, token.Kind(caller), words[1]); err != nil {
		return err
	}
	c.Caller, c.TokenHash = c.Grant.Owner, domain.Hash(words[1])
	return nil
}

func (in *Instance) identifyApp(ctx context.Context, r *http.Request, idToken string) (string, error) {
	if err := in.deviceLimit.Allow(ctx, in.Proxies.Key(r)); err != nil {
		return "", err
	}
	if in.Settings.RequireAppCheck {
		if err := in.checkApp(ctx, r.Header.Get("X-Firebase-AppCheck")); err != nil {
			return "", err
		}
	}
	if strings.HasPrefix(idToken, "sp_") {
		return "", fault.New(fault.InvalidToken, "this is a token of Signpost's own, but a Firebase ID token is needed here")
	}
	if in.Settings.Local() && in.Settings.AuthEmulator == "" {
		return "", errors.New("against the emulator, ID tokens need FIREBASE_AUTH_EMULATOR_HOST")
	}
	client, err := firebaseClient(ctx, in, &in.auth, (*firebase.App).Auth)
	if err != nil {
		return "", err
	}
	verified, err := client.VerifyIDToken(ctx, idToken)
	switch {
	case err == nil:
		return verified.UID, nil
	case auth.IsIDTokenExpired(err):
		return "", fault.New(fault.InvalidToken, "the Firebase ID token has expired; get a new one")
	case auth.IsIDTokenInvalid(err), auth.IsUserNotFound(err):
		return "", fault.New(fault.InvalidToken, "the token is not a Firebase ID token of this project")
	default:
		return "", fmt.Errorf("verify an ID token: %w", err)
	}
}

func (in *Instance) checkApp(ctx context.Context, appCheckToken string) error {
	if appCheckToken == "" {
		return fault.New(fault.InvalidToken, "expected an App Check token in the header X-Firebase-AppCheck")
	}
	client, err := firebaseClient(ctx, in, &in.appCheck, (*firebase.App).AppCheck)
	if err != nil {
		return err
	}
	if _, err := client.VerifyToken(appCheckToken); err != nil {
		return fault.New(fault.InvalidToken, "the App Check token is invalid or has expired")
	}
	return nil
}

// IsRelayed reports whether a provider's relay has passed a request on.
func IsRelayed(r *http.Request) bool { return r.Header.Get(relay.TokenHeader) != "" }

var errNotForRelays = fault.New(fault.Forbidden, "a relay may pass on only subscription links and redirects")

// admitVisitor limits a request by its address. For a relay it checks the token, notes its provider in c, and counts the
// request under the address that the relay names, so that its users do not share a limit.
func (in *Instance) admitVisitor(ctx context.Context, c *Call) error {
	text, address := c.R.Header.Get(relay.TokenHeader), in.Proxies.Key(c.R)
	if !IsRelayed(c.R) {
		return in.pageLimit.Allow(ctx, address)
	}
	grant, err := in.relays.Get(ctx, text, func(ctx context.Context) (token.Grant, error) {
		// Guessing at tokens costs reads, so it counts against the caller's own address.
		if err := in.pageLimit.Allow(ctx, address); err != nil {
			return token.Grant{}, err
		}
		return token.Check(ctx, in.DB, token.Relay, text)
	})
	if err != nil {
		return err
	}
	c.Caller = grant.Owner
	client := ratelimit.Proxies{}.Key(&http.Request{RemoteAddr: c.R.Header.Get(relay.ClientHeader)})
	// The token is part of the key, so a relay cannot use up the limit of anybody but its own users.
	if err := in.pageLimit.Allow(ctx, text+"/"+client); err != nil {
		return err
	}
	return in.relayLimit.Allow(ctx, text)
}
