package platform

import (
	"context"

	"github.com/signpost-vpn/signpost/functions/serve"
)

var sweep = serve.Function{
	Name: "Sweep", Part: serve.AppPart, Caller: serve.Platform, Access: serve.Data, Schedule: "17 * * * *", Size: serve.Scheduled,
	Work: func(ctx context.Context, in *serve.Instance, _ serve.Event) error { return reconciler(in).Sweep(ctx) },
}
