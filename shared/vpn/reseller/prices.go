package reseller

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

// SetPrices gives a reseller price lists of its own, by the keys of
// offering.PriceFields. A nil list goes back to the provider's.
func SetPrices(ctx context.Context, db *firestore.Client, id string, lists map[string]any) error {
	values, err := schema.Check(offering.PriceFields, lists)
	if err != nil {
		return err
	}
	fields := store.Fields{}
	for _, list := range offering.PriceFields {
		if values.Has(list.Key) {
			fields[list.Key] = values.Plain()[list.Key]
		} else if _, given := lists[list.Key]; given {
			fields[list.Key] = firestore.Delete
		}
	}
	return update(ctx, db, id, fields)
}

// HasOwnPrices reports whether the reseller has its own list under a key of offering.PriceFields.
func (r *Reseller) HasOwnPrices(key string) bool { return r.snap.Data()[key] != nil }

// priceList is what a reseller pays, by quantity.
type priceList struct {
	prices map[int64]Kopecks
	// closed says why there are no prices, and stoppedBy names the slip that does.
	closed    error
	stoppedBy string
	// builtIn is set for prices that neither the provider nor the reseller has in its document.
	builtIn bool
}

// DefaultPrices returns what the reseller pays for months of the default tariff, and for added devices.
func (s *API) DefaultPrices(ctx context.Context, id string) (months, devices map[int64]Kopecks, err error) {
	r, p, err := s.withProvider(ctx, id)
	if err != nil {
		return nil, nil, err
	}
	t, _ := offering.Of(p).Tariff(offering.DefaultTariff)
	return r.monthPrices(p, t).prices, r.devicePrices(p).prices, nil
}

// monthPrices are a tariff's. A reseller's own list is for the default tariff.
func (r *Reseller) monthPrices(p *provider.Provider, t offering.Tariff) priceList {
	if t.ID == offering.DefaultTariff {
		return r.ownOr(p, offering.MonthList, t.Prices, t.StoppedBy)
	}
	return r.list(p, t.Prices, t.StoppedBy)
}

func (r *Reseller) devicePrices(p *provider.Provider) priceList {
	return r.ownOr(p, offering.DeviceList, offering.Of(p).VPN().Kopecks(offering.DeviceList), offering.Of(p).PricesStoppedBy(offering.DeviceList))
}

// ownOr returns the reseller's own list under a key, or else the provider's.
func (r *Reseller) ownOr(p *provider.Provider, key string, providers map[int64]int64, stoppedBy string) priceList {
	own, _ := schema.Read(offering.PriceFields, map[string]any{key: r.snap.Data()[key]})
	if own[key] != nil {
		return r.list(p, own.Kopecks(key), stoppedBy)
	}
	list := r.list(p, providers, stoppedBy)
	list.builtIn = offering.Of(p).UsesBuiltInPrices(key)
	return list
}

// tariffAsked returns the tariff that an order names, or else the first that is on sale to the reseller.
func (r *Reseller) tariffAsked(p *provider.Provider, id string) (offering.Tariff, error) {
	if id == "" && !r.HasOwnPrices(offering.MonthList) {
		return offering.Of(p).FirstOnSale(), nil
	}
	return offering.Of(p).TariffAsked(id)
}

func (r *Reseller) list(p *provider.Provider, kopecks map[int64]int64, stoppedBy string) priceList {
	list := priceList{prices: map[int64]Kopecks{}, closed: r.maySell(p), stoppedBy: stoppedBy}
	if list.closed != nil || stoppedBy != "" {
		return list
	}
	for quantity, price := range kopecks {
		list.prices[quantity] = Kopecks(price)
	}
	return list
}

// checkOpen says why nothing is on sale, if so. field is the request's, which the error names.
func (l priceList) checkOpen(field string) error {
	if l.closed == nil && l.stoppedBy != "" {
		return fault.Fields(fault.At(field, lang.Text{EN: "not on sale until the provider corrects %q in its settings"}.F(l.stoppedBy)))
	}
	return l.closed
}

func (l priceList) priceOf(field string, quantity int64) (Kopecks, error) {
	if err := l.checkOpen(field); err != nil {
		return 0, err
	}
	if len(l.prices) == 0 {
		return 0, fault.Fields(fault.At(field, lang.Text{EN: "not on sale, since the provider has set no price for it"}))
	}
	price, onSale := l.prices[quantity]
	if !onSale {
		quoted := strings.Trim(fmt.Sprint(l.quantities()), "[]")
		return 0, fault.Fields(fault.At(field, lang.Text{EN: "expected one of the quoted values (%s), got %d"}.F(strings.ReplaceAll(quoted, " ", ", "), quantity)))
	}
	return price, nil
}

func (l priceList) quantities() []int64 { return slices.Sorted(maps.Keys(l.prices)) }
