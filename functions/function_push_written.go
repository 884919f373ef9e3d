package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/app/delivery"
)

var pushWritten = Function{
	Name: "PushWritten", Caller: Platform, Access: DataAndPush, Size: worker,
	Document: delivery.Collection + "/{id}/pushes/{page}",
	work: func(ctx context.Context, in *Instance, e event) error {
		if !e.newTurn() {
			return nil
		}
		return in.deliveries.Send(ctx, e.ids[0], e.ids[1])
	},
}
