package webhook

import (
	"context"
	"slices"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// catchUp adds to batch the news that is still true, and that an address has missed by being set only now.
// before is the reseller's hook until now.
func (s *Service) catchUp(ctx context.Context, batch *store.Batch, resellerID, url string, before hook) error {
	r, err := reseller.Load(ctx, s.DB, resellerID)
	if err != nil {
		return err
	}
	if r.LowAnnounced && !before.Enabled {
		outbox.Add(s.DB, batch, outbox.Event{Type: outbox.BalanceLow, ResellerID: resellerID})
	}
	last, lastSnap, err := reading.LoadBrief(ctx, s.DB, r.ProviderID)
	if err != nil {
		return err
	}
	// A bot that sets the same address at each start must not send its customers the same news each time.
	if before.Enabled && before.URL == url && before.health(resellerID).TookMove(last.Links.AnnouncedAt) {
		return nil
	}
	// A move is announced in a commit that writes the reading, so one that starts just now cannot pass this hook by.
	batch.Require(lastSnap)
	plan, err := migration.Current(ctx, s.DB, r.ProviderID)
	if err != nil || len(plan.Routes) == 0 {
		return err
	}
	waiting, _, err := store.List[outbox.Event](ctx, s.eventsOf(resellerID).Where("type", "==", outbox.DomainMoved))
	if err != nil {
		return err
	}
	for _, route := range plan.Routes {
		move := outbox.Move{From: route.From, To: plan.MoveFrom(route.From, migration.Everybody)}
		isWaiting := slices.ContainsFunc(waiting, func(e outbox.Event) bool { return e.Move.From == move.From })
		if move.To != "" && !isWaiting {
			outbox.Add(s.DB, batch, outbox.Event{Type: outbox.DomainMoved, ResellerID: resellerID, Move: &move})
		}
	}
	return nil
}
