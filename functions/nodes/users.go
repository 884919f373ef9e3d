package nodes

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/node"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

var nodeUsers = serve.Function{
	Name: "NodeUsers", Part: serve.VPNPart, Caller: serve.Node, Access: serve.Data, Size: serve.Modest, AtOnce: serve.UsualAtOnce,
	Routes: []serve.Route{serve.On(http.MethodGet, "/api/node/users", serve.WithInput(followUsers))},
}

var polls = serve.PerInstance(func(in *serve.Instance) health.Polls { return health.NewPolls(in.DB) })

func followUsers(ctx context.Context, in *serve.Instance, c *serve.Call, input map[string]any) (any, error) {
	changes, err := node.Follow(ctx, in.DB, c.Caller, input)
	if err != nil {
		return nil, err
	}
	// A node that says that it is reporting is heard through its reports.
	switch now := time.Now(); {
	case input["reporting"] == "true":
	case changes.Reset:
		err = polls(in).NoteAfresh(ctx, c.TokenHash, now)
	case now.Sub(c.Grant.CreatedAt) >= nodeapi.HeardFor:
		err = polls(in).Note(ctx, c.TokenHash, now)
	}
	if err != nil {
		slog.WarnContext(ctx, "a node's poll is not recorded", "error", err)
	}
	return changes, nil
}
