package platform

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/delivery"
)

var deliveryWritten = serve.Function{
	Name: "DeliveryWritten", Part: serve.AppPart, Caller: serve.Platform, Access: serve.Data, Size: serve.Worker,
	Document: delivery.Collection + "/{id}",
	Work: func(ctx context.Context, in *serve.Instance, e serve.Event) error {
		if !e.NewTurn() {
			return nil
		}
		return deliveries(in).Walk(ctx, e.IDs[0])
	},
}
