package webhook

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/quota"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// GetOwn is Get for the webhook that hears of a provider's subscriptions which have no reseller.
func (s *Service) GetOwn(ctx context.Context, providerID string) (State, error) {
	id, err := outbox.HookOf(ctx, s.DB, providerID, "")
	if id == "" {
		return hook{}.state(), err
	}
	return s.Get(ctx, id)
}

// SetOwn is Set for that webhook.
func (s *Service) SetOwn(ctx context.Context, providerID string, request map[string]any) (State, error) {
	var id string
	err := store.Transact(ctx, s.DB, func(batch *store.Batch) (err error) {
		if err := quota.Hold(ctx, s.DB, batch, providerID); err != nil {
			return err
		}
		if id, err = outbox.HookOf(ctx, s.DB, providerID, ""); id == "" {
			id = outbox.NewOwnID()
			batch.Create(outbox.AllHooks(s.DB).Doc(id), hook{ProviderID: providerID})
		}
		return err
	})
	if err != nil {
		return State{}, err
	}
	return s.Set(ctx, id, request)
}
