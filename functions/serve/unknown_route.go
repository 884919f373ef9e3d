package serve

import (
	"context"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
)

// UnknownRoute answers under /api in JSON, where Hosting would send a page.
var UnknownRoute = Function{
	Name: "UnknownRoute", Part: AppPart, Caller: Anyone, Access: Data, Size: Modest,
	Routes: []Route{On("", "/api/", refuseUnknownRoute)},
}

func refuseUnknownRoute(_ context.Context, _ *Instance, c *Call) (any, error) {
	if rest, doubled := strings.CutPrefix(c.R.URL.Path, "/api/v1/api/v1/"); doubled {
		return nil, fault.New(fault.NotFound, "/api/v1 is in the path twice; use /api/v1/%.100s", rest)
	}
	return nil, fault.New(fault.NotFound, "there is no such route")
}
