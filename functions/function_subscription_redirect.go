package functions

import (
	"context"
	"io"
	"net/http"
	"path"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

var subscriptionRedirect = Function{
	Name: "SubscriptionRedirect", Caller: Anyone, Access: DataAndSigning, Size: busy,
	Routes:  []Route{{http.MethodGet, redirectformat.Route + "{h}", withPageLimits(serveRedirect)}},
	relayed: true,
}

// serveRedirect gives a relay any provider's redirect. Hosting caches the reply
// for everybody, so it must not depend on who asks.
func serveRedirect(ctx context.Context, in *Instance, c *call) (any, error) {
	hash, ok := hostname.ParseHash(path.Base(c.r.URL.Path))
	if !ok {
		return nil, fault.Fields(fault.At("h", lang.Text{EN: "expected a SHA-256 as 64 hex characters"}))
	}
	text, err := in.signer.Answer(ctx, hash, strings.TrimSpace(c.r.URL.Query().Get("kid")))
	if err != nil {
		return nil, err
	}
	c.w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	c.w.Header().Set("Cache-Control", "public, max-age=60")
	_, _ = io.WriteString(c.w, text)
	return written{}, nil
}
