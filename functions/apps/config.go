package apps

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/ratelimit"
	"github.com/signpost-vpn/signpost/shared/app/config"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

var subscriptionConfig = serve.Function{
	Name: "SubscriptionConfig", Part: serve.AppPart, Caller: serve.Anyone, Access: serve.DataAndSecret, Size: serve.Busy,
	Routes: []serve.Route{serve.On(http.MethodGet, "/api/subscription/config", serveConfig)},
}

var (
	configs = serve.PerInstance(func(in *serve.Instance) *config.Service {
		return config.New(in.DB, in.Secrets, upkeep.InUse, in.Settings.Now)
	})
	configLimit = serve.PerInstance(func(in *serve.Instance) *ratelimit.Limiter { return in.NewLimiter("config", 30, 3) })
)

// configTimeout gets an app its answer, or its 503, within five seconds.
const configTimeout = 4500 * time.Millisecond

var replyBuffers = sync.Pool{New: func() any { return new([]byte) }}

func serveConfig(ctx context.Context, in *serve.Instance, c *serve.Call) (any, error) {
	ctx, cancel := lazy.WithTimeout(ctx, configTimeout)
	defer cancel()
	// A bad request is refused before it is counted, since counting can cost a write.
	request, err := readConfigRequest(c.R)
	if err != nil {
		return nil, err
	}
	address := in.Proxies.Key(c.R)
	if _, asked := c.R.Header["X-Show-Address"]; asked {
		c.W.Header().Set("X-Counted-Address", address) // For `signpost doctor`.
	}
	if err := configLimit(in).Allow(ctx, address); err != nil {
		return nil, err
	}
	buffer, _ := replyBuffers.Get().(*[]byte)
	defer replyBuffers.Put(buffer)
	if *buffer, err = configs(in).Answer(ctx, (*buffer)[:0], request); err != nil {
		return nil, err
	}
	c.W.Header()["Content-Type"] = serve.JSONType
	c.W.Header()["Content-Length"] = []string{strconv.Itoa(len(*buffer))}
	_, _ = c.W.Write(*buffer)
	return serve.Written{}, nil
}

func readConfigRequest(r *http.Request) (request config.Request, err error) {
	query := r.URL.Query()
	var problems []fault.Problem
	hash := func(key string) string {
		clean, ok := hostname.ParseHash(query.Get(key))
		if !ok {
			problems = append(problems, fault.At(key, lang.Text{EN: "expected a SHA-256 as 64 hex characters"}))
		}
		return clean
	}
	request = config.Request{DomainHash: hash("h"), Kid: strings.TrimSpace(query.Get("kid"))}
	if query.Get("hwid") != "" {
		request.HWIDHash = hash("hwid")
	}
	return request, fault.Fields(problems...)
}
