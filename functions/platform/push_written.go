package platform

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
)

var pushWritten = serve.Function{
	Name: "PushWritten", Part: serve.AppPart, Caller: serve.Platform, Access: serve.DataAndPush, Size: serve.Worker,
	Document: delivery.Collection + "/{id}/pushes/{page}",
	Work: func(ctx context.Context, in *serve.Instance, e serve.Event) error {
		if !e.NewTurn() {
			return nil
		}
		return deliveries(in).Send(ctx, e.IDs[0], e.IDs[1])
	},
}
