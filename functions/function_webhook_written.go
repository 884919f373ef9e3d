package functions

import (
	"context"

	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

var webhookWritten = Function{
	Name: "WebhookWritten", Caller: Platform, Access: Data, Size: worker,
	Document: outbox.Events + "/{id}",
	work: func(ctx context.Context, in *Instance, e event) error {
		if !e.newTurn() {
			return nil
		}
		return in.webhooks.Send(ctx, e.ids[0])
	},
}
