package upgrade

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

// pricesKept marks the resellers of a provider whose prices are in its document, so
// that a repeat of the step does not bring back prices that it has removed since.
const pricesKept = "pricesKept"

// keepPrices writes the built-in prices into the document of a provider that has
// sold at them. Up to format 3 they applied to whoever had set no others.
func (u Upgrader) keepPrices(ctx context.Context, listed *store.Snapshot) error {
	p, err := u.provider(ctx, listed.Ref.ID)
	if p == nil {
		return err
	}
	var sellers []*store.Snapshot
	for _, q := range []firestore.Query{reseller.OfProvider(u.DB, p.ID), u.DB.Collection("formerResellers").Where("revenueOf", "==", p.ID)} {
		found, err := q.Select(pricesKept).Documents(ctx).GetAll()
		if err != nil {
			return err
		}
		sellers = append(sellers, found...)
	}
	if slices.ContainsFunc(sellers, func(snap *store.Snapshot) bool { return snap.Data()[pricesKept] == true }) {
		return nil
	}
	if offering.Of(p).LacksPrices(offering.MonthList) || offering.Of(p).LacksPrices(offering.DeviceList) {
		lists, err := listsToKeep(ctx, p, sellers)
		if err != nil || len(lists) == 0 {
			return err
		}
		err = store.Transact(ctx, u.DB, func(batch *store.Batch) error {
			kept, err := offering.KeepBuiltInPrices(ctx, u.DB, batch, p.ID, lists...)
			if err == nil && !kept {
				return errWaits // A slip has stopped its sales, and may be a misspelt list of prices.
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	for _, snap := range sellers {
		if err := rewrite(func(*store.Snapshot) store.Fields { return store.Fields{pricesKept: true} })(u, ctx, snap); err != nil {
			return err
		}
	}
	return nil
}

// listsToKeep leaves out the months of a provider that has priced its own tariffs and has sold only devices at a built-in price.
func listsToKeep(ctx context.Context, p *provider.Provider, sellers []*store.Snapshot) ([]string, error) {
	soldMonths, err := soldAtBuiltIn(ctx, sellers, offering.MonthList, "buy", "renew")
	if err != nil || soldMonths {
		return []string{offering.MonthList, offering.DeviceList}, err
	}
	soldDevices, err := soldAtBuiltIn(ctx, sellers, offering.DeviceList, "increase")
	switch {
	case err != nil, !soldDevices:
		return nil, err
	case offering.Of(p).UsesBuiltInPrices(offering.MonthList):
		return []string{offering.MonthList, offering.DeviceList}, nil
	default:
		return []string{offering.DeviceList}, nil
	}
}

// soldAtBuiltIn reports whether a ledger has an entry of one of the kinds at the price in a built-in list.
func soldAtBuiltIn(ctx context.Context, sellers []*store.Snapshot, list string, kinds ...string) (bool, error) {
	prices := offering.BuiltInPrices(list)
	var amounts []int64
	for _, price := range prices {
		amounts = append(amounts, -price)
	}
	for _, seller := range sellers {
		atThosePrices := seller.Ref.Collection("ledger").Where("amountKopecks", "in", amounts).Select("kind", "amountKopecks", "quantity", "tariff")
		for e, err := range store.Decoded[reseller.Entry](store.Each(ctx, atThosePrices)) {
			if err != nil {
				return false, err
			}
			if slices.Contains(kinds, e.Kind) && e.Tariff == "" && prices[e.Quantity] == int64(-e.Amount) {
				return true, nil
			}
		}
	}
	return false, nil
}
