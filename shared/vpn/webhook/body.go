package webhook

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// timeLayout is that of the reseller API.
const timeLayout = "2006-01-02T15:04:05.000Z"

var errStale = errors.New("the event is no longer true")

// body returns what is sent for an event. A retry may come days after the event,
// so each try holds it against what is true now, and may return errStale.
func (s *Service) body(ctx context.Context, e outbox.Event) ([]byte, error) {
	describe := s.describeSubscription
	switch e.Type {
	case outbox.DomainMoved:
		describe = s.describeMove
	case outbox.BalanceLow:
		describe = s.describeBalance
	case outbox.Deleted:
		describe = describeDeleted
	}
	data, err := describe(ctx, e)
	if err != nil {
		return nil, err
	}
	return json.Marshal(map[string]any{"type": e.Type, "timestamp": e.At.UTC().Format(timeLayout), "data": data})
}

// describeMove says where the domain leads by now.
func (s *Service) describeMove(ctx context.Context, e outbox.Event) (any, error) {
	providerID, err := s.providerOf(ctx, e.ResellerID)
	if err != nil {
		return nil, err
	}
	plan, err := migration.Current(ctx, s.DB, providerID)
	if err != nil {
		return nil, err
	}
	if to := plan.MoveFrom(e.Move.From, migration.Everybody); to != "" {
		return outbox.Move{From: e.Move.From, To: to}, nil
	}
	// In a rename the plan may have left this id already, or not have reached it.
	if _, _, err := provider.Load(ctx, s.DB, providerID); err != nil {
		return nil, err
	}
	return nil, errStale
}

// providerOf returns the provider of a reseller's webhook, or of its own.
func (s *Service) providerOf(ctx context.Context, hookID string) (string, error) {
	if outbox.IsOwn(hookID) {
		h, _, err := s.load(ctx, hookID)
		return h.ProviderID, err
	}
	r, err := reseller.Load(ctx, s.DB, hookID)
	if err != nil {
		return "", err
	}
	return r.ProviderID, nil
}

// describeBalance says what the balance is by now, unless it has been credited since.
func (s *Service) describeBalance(ctx context.Context, e outbox.Event) (any, error) {
	r, err := reseller.Load(ctx, s.DB, e.ResellerID)
	if err != nil {
		return nil, err
	}
	if !r.LowAnnounced {
		return nil, errStale
	}
	return map[string]any{"balance_rub": r.Balance}, nil
}

// describeDeleted has only what the event itself keeps.
func describeDeleted(_ context.Context, e outbox.Event) (any, error) {
	return subjectData(e.Subject), nil
}

func subjectData(was *outbox.Subject) map[string]any {
	data := map[string]any{
		"uuid": was.UUID, "expireAt": was.ExpireAt.UTC().Format(timeLayout),
		"client": map[string]any{"telegram_id": was.TelegramID, "client_key": was.ClientKey},
	}
	if was.DaysLeft > 0 {
		data["days_left"] = was.DaysLeft
	}
	return data
}

// describeSubscription adds the link and the status as they are now.
func (s *Service) describeSubscription(ctx context.Context, e outbox.Event) (any, error) {
	sub, err := subscription.LoadBrief(ctx, s.DB, e.Subject.UUID)
	if fault.Is(err, fault.NotFound) {
		return nil, errStale
	}
	if err != nil {
		return nil, err
	}
	hookID, err := outbox.HookOf(ctx, s.DB, sub.ProviderID, sub.Owner.ResellerID)
	if err != nil {
		return nil, err
	}
	if hookID != e.ResellerID || !sub.StillWarrants(e, time.Now()) {
		return nil, errStale
	}
	p, _, err := provider.Load(ctx, s.DB, sub.ProviderID)
	if err != nil {
		return nil, err
	}
	urlOf, err := s.Sites.URLs(ctx, s.DB, p)
	data := subjectData(e.Subject)
	data["subscriptionUrl"], data["status"] = urlOf(sub), sub.Status(time.Now())
	return data, err
}
