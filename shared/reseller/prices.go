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
)

// SetPrices gives a reseller price lists of its own, by the keys of
// provider.PriceFields. A nil list goes back to the provider's.
func SetPrices(ctx context.Context, db *firestore.Client, id string, lists map[string]any) error {
	values, problems := schema.Read(provider.PriceFields, lists)
	if err := fault.Fields(problems...); err != nil {
		return err
	}
	fields := store.Fields{}
	for _, list := range provider.PriceFields {
		if values.Has(list.Key) {
			fields[list.Key] = values.Plain()[list.Key]
		} else if _, given := lists[list.Key]; given {
			fields[list.Key] = firestore.Delete
		}
	}
	return update(ctx, db, id, fields)
}

// HasOwnPrices reports whether the reseller has its own list under a key of provider.PriceFields.
func (r *Reseller) HasOwnPrices(key string) bool { return r.snap.Data()[key] != nil }

// priceList is what a reseller pays, by quantity.
type priceList struct {
	prices map[int64]Kopecks
	// closed says why there are no prices, and stoppedBy names the slip that does.
	closed    error
	stoppedBy string
}

// monthPrices are a tariff's. A reseller's own list is for the default tariff.
func (r *Reseller) monthPrices(p *provider.Provider, t provider.Tariff) priceList {
	if t.ID == provider.DefaultTariff {
		return r.list(p, r.ownOr("prices", t.Prices), t.StoppedBy)
	}
	return r.list(p, t.Prices, t.StoppedBy)
}

func (r *Reseller) devicePrices(p *provider.Provider) priceList {
	const key = "devicePrices"
	return r.list(p, r.ownOr(key, p.VPN().Kopecks(key)), p.PricesStoppedBy(key))
}

func (r *Reseller) ownOr(key string, providers map[int64]int64) map[int64]int64 {
	own, _ := schema.Read(provider.PriceFields, map[string]any{key: r.snap.Data()[key]})
	if own[key] == nil {
		return providers
	}
	return own.Kopecks(key)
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
	price, onSale := l.prices[quantity]
	if !onSale {
		quoted := strings.Trim(fmt.Sprint(l.quantities()), "[]")
		return 0, fault.Fields(fault.At(field, lang.Text{EN: "expected one of the quoted values (%s), got %d"}.F(strings.ReplaceAll(quoted, " ", ", "), quantity)))
	}
	return price, nil
}

func (l priceList) quantities() []int64 { return slices.Sorted(maps.Keys(l.prices)) }

// monthly returns what a month costs in the shortest period that is on sale.
func (l priceList) monthly() (kopecks int64, onSale bool) {
	if len(l.prices) == 0 {
		return 0, false
	}
	months := l.quantities()[0]
	return int64(l.prices[months]) / months, true
}
