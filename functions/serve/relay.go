package serve

import (
	"context"
	"net/http"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/ratelimit"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/relay"
)

// IsRelayed reports whether a provider's relay has passed a request on.
func IsRelayed(r *http.Request) bool { return r.Header.Get(relay.TokenHeader) != "" }

var errNotForRelays = fault.New(fault.Forbidden, "a relay may pass on only subscription links and redirects")

// admitRelayed checks a relay's token, and notes its provider in c. It counts the
// request under the address that the relay names, so that its users do not share a limit.
func (in *Instance) admitRelayed(ctx context.Context, c *Call) error {
	text, address := c.R.Header.Get(relay.TokenHeader), in.Proxies.Key(c.R)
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
