package apps

import (
	"context"
	"io"
	"net/http"
	"path"
	"strings"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

var subscriptionRedirect = serve.Function{
	Name: "SubscriptionRedirect", Part: serve.AppPart, Caller: serve.Anyone, Access: serve.DataAndSigning, Size: serve.Busy,
	Routes:  []serve.Route{serve.On(http.MethodGet, redirectformat.Route+"{h}", serve.WithPageLimits(serveRedirect))},
	Relayed: true,
}

// serveRedirect gives a relay any provider's redirect. Hosting caches the reply
// for everybody, so it must not depend on who asks.
func serveRedirect(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	hash, ok := hostname.ParseHash(path.Base(c.R.URL.Path))
	if !ok {
		return nil, fault.Fields(fault.At("h", lang.Text{EN: "expected a SHA-256 as 64 hex characters"}))
	}
	text, err := in.Signer.Answer(ctx, hash, strings.TrimSpace(c.R.URL.Query().Get("kid")))
	if err != nil {
		return nil, err
	}
	c.W.Header().Set("Content-Type", "text/plain; charset=utf-8")
	c.W.Header().Set("Cache-Control", "public, max-age=60")
	_, _ = io.WriteString(c.W, text)
	return serve.Written{}, nil
}
