package reseller

import (
	"context"
	"fmt"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Trial answers /vpn/trial.
func (s *API) Trial(ctx context.Context, r Request) (any, error) {
	return s.sell(ctx, r, "trial", nil, func(sale sale, sub *subscription.Subscription) error {
		if err := sale.list.checkOpen(tariffField.Key); err != nil {
			return err
		}
		if sale.tariff.TrialDays == 0 {
			return fault.Fields(fault.At(tariffField.Key, lang.Text{EN: "the tariff %q has no trial"}.F(sale.tariff.ID)))
		}
		sale.batch.Require(sale.reseller.snap) // It may be suspended or deleted meanwhile, and no charge would notice.
		sub.EndAfter(sale.now, subscription.Term{Days: int(sale.tariff.TrialDays)})
		sub.MonthlyKopecks, _ = sale.list.monthly()
		return claimTrial(ctx, s.DB, sale.batch, sale.provider.ID, sale.owner.TelegramID)
	})
}

var errHadTrial = fault.New(fault.Conflict, "this Telegram id has had its trial")

// claimTrial adds to batch the only trial that a Telegram id gets at a provider, under any of the ids that it has had.
func claimTrial(ctx context.Context, db *firestore.Client, batch *store.Batch, providerID string, telegramID int64) error {
	f, feedSnap, err := feed.LoadOpen(ctx, db, providerID)
	if err != nil {
		return err
	}
	var refs []*firestore.DocumentRef
	for _, id := range f.FiledUnder(providerID) {
		refs = append(refs, db.Collection("trials").Doc(domain.Hash(fmt.Sprint(id, "/", telegramID))))
	}
	earlier, err := db.GetAll(ctx, refs)
	if err != nil {
		return err
	}
	if slices.ContainsFunc(earlier, (*store.Snapshot).Exists) {
		return errHadTrial
	}
	batch.Require(feedSnap)
	batch.Create(refs[0], map[string]any{"providerId": providerID})
	return nil
}
