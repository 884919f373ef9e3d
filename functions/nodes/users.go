package nodes

import (
	"context"
	"log/slog"
	"net/http"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

var nodeUsers = serve.Function{
	Name: "NodeUsers", Part: serve.VPNPart, Caller: serve.Node, Access: serve.Data, Size: serve.Modest, AtOnce: serve.UsualAtOnce,
	Routes: []serve.Route{serve.On(http.MethodGet, "/api/node/users", serve.WithInput(followUsers))},
}

func followUsers(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	changes, err := node.Follow(ctx, in.DB, c.Caller, input)
	if err != nil {
		return nil, err
	}
	writtenAt := c.Grant.HeardAt
	if writtenAt.IsZero() && !changes.Reset {
		writtenAt = c.Grant.CreatedAt
	}
	if err := health.NotePoll(ctx, in.DB, c.TokenHash, writtenAt); err != nil {
		slog.WarnContext(ctx, "a node's poll is not recorded", "error", err)
	}
	return changes, nil
}
