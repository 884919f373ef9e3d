package platform

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

var webhookWritten = serve.Function{
	Name: "WebhookWritten", Part: serve.VPNPart, Caller: serve.Platform, Access: serve.Data, Size: serve.Worker,
	Document: outbox.Events + "/{id}",
	Work: func(ctx context.Context, in *serve.Instance, e serve.Event) error {
		if !e.NewTurn() {
			return nil
		}
		return services.Webhooks(in).Send(ctx, e.IDs[0])
	},
}
