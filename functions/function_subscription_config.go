package functions

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/shared/app/config"
)

var subscriptionConfig = Function{
	Name: "SubscriptionConfig", Caller: Anyone, Access: DataAndSecret, Size: busy,
	Routes: []Route{{http.MethodGet, "/api/subscription/config", serveConfig}},
}

// configTimeout gets an app its answer, or its 503, within five seconds.
const configTimeout = 4500 * time.Millisecond

var replyBuffers = sync.Pool{New: func() any { return new([]byte) }}

func serveConfig(ctx context.Context, in *Instance, c *call) (any, error) {
	ctx, cancel := lazy.WithTimeout(ctx, configTimeout)
	defer cancel()
	// A bad request is refused before it is counted, since counting can cost a write.
	request, err := readConfigRequest(c.r)
	if err != nil {
		return nil, err
	}
	address := in.proxies.Key(c.r)
	if _, asked := c.r.Header["X-Show-Address"]; asked {
		c.w.Header().Set("X-Counted-Address", address) // For `signpost doctor`.
	}
	if err := in.configLimit.Allow(ctx, address); err != nil {
		return nil, err
	}
	buffer, _ := replyBuffers.Get().(*[]byte)
	defer replyBuffers.Put(buffer)
	if *buffer, err = in.config().Answer(ctx, (*buffer)[:0], request); err != nil {
		return nil, err
	}
	c.w.Header()["Content-Type"] = jsonType
	c.w.Header()["Content-Length"] = []string{strconv.Itoa(len(*buffer))}
	_, _ = c.w.Write(*buffer)
	return written{}, nil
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
