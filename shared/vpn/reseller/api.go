package reseller

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/maypok86/otter/v2"

	"github.com/signpost-vpn/signpost/internal/fresh"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// API is the reseller API: it carries out resellers' requests. An instance should have only one, so
// that requests for one balance queue instead of racing.
type API struct {
	DB    *firestore.Client
	Sites link.Sites

	balances     store.Lock
	links        fresh.Cache[Contacts]
	answered     *otter.Cache[string, bool]
	makeAnswered sync.Once
}

// justAnswered has the ids of the calls that were answered in time, in case Firestore has yet to hear of that.
func (s *API) justAnswered() *otter.Cache[string, bool] {
	s.makeAnswered.Do(func() {
		s.answered = otter.Must(&otter.Options[string, bool]{ExpiryCalculator: otter.ExpiryWriting[string, bool](repeatWithin)})
	})
	return s.answered
}

// Request is one call of the reseller API.
type Request struct {
	ResellerID     string
	IdempotencyKey string
	Input          map[string]any
}

var (
	clientFields = []schema.Field{
		{Key: "telegram_id", Type: schema.Int(math.MinInt64, math.MaxInt64), Required: true},
		{Key: "client_key", Type: schema.Exact(256), Required: true},
	}
	uuidField   = schema.Field{Key: "uuid", Type: schema.UUID, Required: true}
	monthsField = schema.Field{Key: "period_months", Type: schema.Int(1, 120), Required: true}
	tariffField = schema.Field{Key: "tariff", Type: schema.Slug}
)

// order is a checked request about one client.
type order struct {
	schema.Values
	api   *API
	owner subscription.Owner
	// These are set while a change is being decided.
	batch    *store.Batch
	reseller *Reseller
}

// object is the data of a reply.
type object = map[string]any

func (s *API) read(r Request, fields ...schema.Field) (order, error) {
	values, err := schema.ReadRequest(slices.Concat(clientFields, fields), r.Input)
	owner := subscription.Owner{ResellerID: r.ResellerID, TelegramID: values.Int("telegram_id"), ClientKey: values.Text("client_key")}
	return order{Values: values, api: s, owner: owner}, err
}

func (o order) reply(data object) object {
	data["client"] = clientOf(o.owner)
	return data
}

func clientOf(owner subscription.Owner) object {
	return object{"telegram_id": owner.TelegramID, "client_key": owner.ClientKey}
}

// change runs act and saves the subscription that act returns. act gets the subscription that
// the request names, or nil for a purchase.
func (s *API) change(ctx context.Context, r Request, kind string, fields []schema.Field, act func(order, *subscription.Subscription) (*subscription.Subscription, object, error)) (any, error) {
	o, err := s.read(r, fields...)
	if err != nil {
		return nil, err
	}
	return s.once(ctx, r.ResellerID, "api", r.IdempotencyKey, []any{kind, o.Plain()}, func(batch *store.Batch, reseller *Reseller) (_ any, err error) {
		o.batch, o.reseller = batch, reseller
		var sub *subscription.Subscription

		if o.Has("uuid") {
			if sub, err = subscription.LoadFor(ctx, s.DB, o.owner, o.Text("uuid")); err != nil {
				return nil, err
			}

		}
		sub, data, err := act(o, sub)
		if err != nil {
			return nil, err
		}
		data["uuid"] = sub.UUID
		return o.reply(data), subscription.Save(ctx, s.DB, batch, sub)
	})
}

// by names the reseller in a history.
func (o order) by() string { return history.By(history.ByReseller, o.reseller.ID) }

// charge pays for the quantity in one of the request's fields. grant is the id of the time that it buys, if it does.
func (o order) charge(ctx context.Context, p *provider.Provider, kind string, list priceList, field string, sub *subscription.Subscription, grant string) (Kopecks, error) {
	price, err := list.priceOf(field, o.Int(field))
	if err != nil {
		return 0, err
	}
	if list.builtIn {
		if _, err := offering.KeepBuiltInPrices(ctx, o.api.DB, o.batch, p.ID, offering.MonthList, offering.DeviceList); err != nil {
			return 0, reading.Explain(ctx, o.api.DB, p.ID, err)
		}
	}
	e := Entry{Kind: kind, Amount: -price, Quantity: o.Int(field), Subscription: sub.UUID, TelegramID: o.owner.TelegramID, ClientKey: o.owner.ClientKey, Grant: grant}
	if grant != "" && sub.HasOwnTariff() {
		e.Tariff = sub.TariffID()
	}
	return price, o.reseller.post(ctx, o.api.DB, o.batch, p, e)
}

func (s *API) withProvider(ctx context.Context, resellerID string) (*Reseller, *provider.Provider, error) {
	r, err := Load(ctx, s.DB, resellerID)
	if err != nil {
		return nil, nil, err
	}
	p, err := provider.LoadOrAwait(ctx, s.DB, r.ProviderID)
	return r, p, err
}

// Balance answers /balance.
func (s *API) Balance(ctx context.Context, r Request) (any, error) {
	reseller, err := Load(ctx, s.DB, r.ResellerID)
	if err != nil {
		return nil, err
	}
	return object{"balance_rub": reseller.Balance, "api_spent_rub": reseller.Spent}, nil
}

func timestamp(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.000Z") }
