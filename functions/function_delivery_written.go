package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/app/delivery"
)

var deliveryWritten = Function{
	Name: "DeliveryWritten", Caller: Platform, Access: Data, Size: worker,
	Document: delivery.Collection + "/{id}",
	work: func(ctx context.Context, in *Instance, e event) error {
		if !e.newTurn() {
			return nil
		}
		return in.deliveries.Walk(ctx, e.ids[0])
	},
}
