package cli

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// moveCounter counts the devices and the subscriptions that a provider's migrations concern.
type moveCounter interface {
	PreviewMigration(context.Context, migration.Route) (desk.Preview, error)
	PreviewWithdrawal(ctx context.Context, from string) (desk.Preview, error)
	ProgressOfAll(context.Context, migration.Plan) (desk.ProgressOfAll, error)
}

// movesOn returns the provider that holds a domain, and a counter that asks only the deployed parts.
func (a *app) movesOn(ctx context.Context, name string) (*provider.Provider, moveCounter, error) {
	id, err := a.holderOf(ctx, name)
	if err != nil {
		return nil, nil, err
	}
	d, err := a.desks().OfProvider(ctx, id)
	if a.settings.Has(serve.VPNPart) {
		return d.Provider, d, err
	}
	return d.Provider, deviceCounter{a.db, id}, err
}

// deviceCounter is the moveCounter of the part app alone.
type deviceCounter struct {
	db         *firestore.Client
	providerID string
}

func (c deviceCounter) PreviewMigration(ctx context.Context, r migration.Route) (p desk.Preview, err error) {
	p.Devices, err = migration.Preview(ctx, c.db, c.providerID, r)
	return p, err
}

func (c deviceCounter) PreviewWithdrawal(ctx context.Context, from string) (p desk.Preview, err error) {
	p.Devices, err = migration.PreviewWithdrawal(ctx, c.db, c.providerID, from)
	return p, err
}

func (c deviceCounter) ProgressOfAll(ctx context.Context, wanted migration.Plan) (all desk.ProgressOfAll, err error) {
	all.Status, err = migration.Progress(ctx, c.db, c.providerID, wanted)
	return all, err
}
