package functions

import (
	"context"
	"log/slog"
	"net/http"

	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

var nodeUsers = Function{
	Name: "NodeUsers", Caller: Node, Access: Data, Size: modest, atOnce: usualAtOnce,
	Routes: []Route{{http.MethodGet, "/api/node/users", withInput(followUsers)}},
}

func followUsers(ctx context.Context, in *Instance, c *call, input map[string]any) (any, error) {
	changes, err := subscription.Follow(ctx, in.db, c.caller, input)
	if err != nil {
		return nil, err
	}
	writtenAt := c.grant.HeardAt
	if writtenAt.IsZero() && !changes.Reset {
		writtenAt = c.grant.CreatedAt
	}
	if err := health.NotePoll(ctx, in.db, c.tokenHash, writtenAt); err != nil {
		slog.WarnContext(ctx, "a node's poll is not recorded", "error", err)
	}
	return changes, nil
}
