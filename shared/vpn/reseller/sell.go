package reseller

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Quote answers /vpn/quote.
func (s *API) Quote(ctx context.Context, r Request) (any, error) {
	values, err := schema.ReadRequest([]schema.Field{tariffField}, r.Input)
	if err != nil {
		return nil, err
	}
	reseller, p, err := s.withProvider(ctx, r.ResellerID)
	if err != nil {
		return nil, err
	}
	t, err := reseller.tariffAsked(p, values.Text(tariffField.Key))
	return reseller.monthPrices(p, t).prices, err
}

// Tariffs answers /vpn/tariffs, with those that can be bought or tried.
func (s *API) Tariffs(ctx context.Context, r Request) (any, error) {
	reseller, p, err := s.withProvider(ctx, r.ResellerID)
	if err != nil {
		return nil, err
	}
	items := []object{}
	for _, t := range offering.Of(p).Tariffs() {
		list := reseller.monthPrices(p, t)
		if list.closed != nil || len(list.prices) == 0 && t.TrialDays == 0 {
			continue
		}
		items = append(items, object{
			"id": t.ID, "name": t.Name, "prices": list.prices, "trialDays": t.TrialDays,
			"deviceLimit": t.DeviceLimit, "trafficLimitBytes": t.TrafficLimitBytes, "trafficReset": t.TrafficReset,
		})
	}
	return object{"items": items}, nil
}

// Buy answers /vpn/buy.
func (s *API) Buy(ctx context.Context, r Request) (any, error) {
	return s.sell(ctx, r, "buy", []schema.Field{monthsField}, func(sale sale, sub *subscription.Subscription) error {
		return sale.addMonths(ctx, "buy", sub, func(months entitlement.Sale) error {
			err := sub.Sell(sale.now, months)
			sub.Log(sale.by(), history.Bought, nil, sub.ExpireAt())
			return err
		})
	})
}

// Renew answers /vpn/renew.
func (s *API) Renew(ctx context.Context, r Request) (any, error) {
	return s.sell(ctx, r, "renew", []schema.Field{uuidField, monthsField}, func(sale sale, sub *subscription.Subscription) error {
		// What is carried over, or comes back with a refund, is what the traffic that has been held back leaves.
		if sub.TrafficLimit() > 0 || sub.IsWaiting() {
			if err := traffic.TakeUnwritten(ctx, s.DB, sale.batch, sub); err != nil {
				return err
			}
		}
		return sale.addMonths(ctx, "renew", sub, func(months entitlement.Sale) error { return sub.Renew(sale.now, sale.by(), months) })
	})
}

// sale is an order for one tariff.
type sale struct {
	order
	provider *provider.Provider
	tariff   offering.Tariff
	list     priceList
	now      time.Time
}

// sell runs act on the subscription that the request names, or on a new one that has no time yet.
func (s *API) sell(ctx context.Context, r Request, kind string, fields []schema.Field, act func(sale, *subscription.Subscription) error) (any, error) {
	return s.change(ctx, r, kind, append(fields, tariffField), func(o order, sub *subscription.Subscription) (*subscription.Subscription, object, error) {
		p, err := provider.LoadOrAwait(ctx, s.DB, o.reseller.ProviderID)
		if err != nil {
			return nil, nil, err
		}
		directory, err := s.Sites.Directory(ctx, s.DB, p)
		if err != nil {
			return nil, nil, err
		}
		asked := o.Text(tariffField.Key)
		if asked == "" && sub != nil && sub.HasOwnTariff() {
			asked = sub.TariffID()
			if own, _ := offering.Of(p).Tariff(asked); asked == offering.ImportedTariff && len(own.Prices) == 0 {
				asked = "" // A customer who has been handed over goes on the first tariff that is on sale.
			}
		}
		if asked == "" && kind == "trial" && offering.Of(p).VPN().Int("trialDays") > 0 {
			asked = offering.DefaultTariff // Its trial is on offer, even if it has no prices.
		}
		t, err := o.reseller.tariffAsked(p, asked)
		if err != nil {
			return nil, nil, err
		}
		if sub == nil {
			sub = subscription.New(p.ID, o.owner, t.Tariff)
			directory.HandOut(sub)
		}
		if err := act(sale{o, p, t, o.reseller.monthPrices(p, t), time.Now()}, sub); err != nil {
			return nil, nil, err
		}
		reply := terms(sub, directory.URL(sub))
		if kind == "renew" {
			reply["status"] = sub.Status(time.Now())
		}
		return sub, reply, nil
	})
}

// addMonths has add give the months, and then charges for them.
func (s sale) addMonths(ctx context.Context, kind string, sub *subscription.Subscription, add func(entitlement.Sale) error) error {
	months := s.Int(monthsField.Key)
	price, err := s.list.priceOf(monthsField.Key, months)
	if err != nil {
		return err
	}
	sold := entitlement.Sale{ID: rand.Text()[:12], Tariff: s.tariff.Tariff, Term: entitlement.Term{Months: int(months)}, Kopecks: int64(price), IsPriced: true}
	if err := add(sold); err != nil {
		return err
	}
	_, err = s.charge(ctx, s.provider, kind, s.list, monthsField.Key, sub, sold.ID)
	return err
}

// Trial answers /vpn/trial.
func (s *API) Trial(ctx context.Context, r Request) (any, error) {
	return s.sell(ctx, r, "trial", nil, func(sale sale, sub *subscription.Subscription) error {
		if err := sale.list.checkOpen(tariffField.Key); err != nil {
			return err
		}
		if sale.tariff.TrialDays == 0 {
			return fault.Fields(fault.At(tariffField.Key, lang.Text{EN: "the tariff %q has no trial"}.F(sale.tariff.ID)))
		}
		sale.reseller.Require(sale.batch) // It may be suspended or deleted meanwhile, and no charge would notice.
		sub.StartTrial(sale.now, int(sale.tariff.TrialDays))
		sub.Log(sale.by(), history.TrialGiven, nil, sub.ExpireAt())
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
	trial, err := f.Filed(ctx, db, providerID, func(id string) *firestore.DocumentRef {
		return db.Collection("trials").Doc(domain.Hash(fmt.Sprint(id, "/", telegramID)))
	})
	if err != nil {
		return err
	}
	if trial.Exists() {
		return errHadTrial
	}
	batch.Require(feedSnap)
	batch.Create(trial.Ref, map[string]any{"providerId": providerID})
	return nil
}
