package reseller

import (
	"context"
	"fmt"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

// KeepEarlierPrices writes the built-in prices into the document of a provider that sold at them under format 3
// or earlier, when a sale did not do that. It looks at each ledger once, so prices that the provider then removes stay removed.
func KeepEarlierPrices(ctx context.Context, db *firestore.Client, providerID string) error {
	unchecked, err := uncheckedResellers(ctx, db, providerID)
	if err != nil || len(unchecked) == 0 {
		return err
	}
	p, _, err := provider.Load(ctx, db, providerID)
	if err != nil {
		return err
	}
	lists, err := listsToKeep(ctx, p, unchecked)
	if err != nil {
		return fmt.Errorf("look for sales at the built-in prices: %w", err)
	}
	kept := len(lists) == 0
	if !kept {
		err = store.Transact(ctx, db, func(batch *store.Batch) (err error) {
			kept, err = offering.KeepBuiltInPrices(ctx, db, batch, providerID, lists...)
			return err
		})
	}
	if err != nil || !kept {
		return err // After a slip, nothing is on sale until it is corrected, and this runs again then.
	}
	for _, ref := range unchecked {
		if err := markChecked(ctx, db, ref); err != nil {
			return err
		}
	}
	return nil
}

// KeepAllEarlierPrices is KeepEarlierPrices for every provider.
func KeepAllEarlierPrices(ctx context.Context, db *firestore.Client) error {
	ids, err := provider.IDs(ctx, db)
	for _, id := range ids {
		if err := KeepEarlierPrices(ctx, db, id); err != nil && !fault.Is(err, fault.NotFound) {
			return err
		}
	}
	return err
}

// uncheckedResellers includes the deleted ones, whose sales were the provider's too.
func uncheckedResellers(ctx context.Context, db *firestore.Client, providerID string) (refs []*firestore.DocumentRef, err error) {
	for _, q := range []firestore.Query{OfProvider(db, providerID), formerOf(db, providerID)} {
		for snap, err := range store.Each(ctx, q.Select("pricesChecked")) {
			if err != nil {
				return nil, err
			}
			if snap.Data()["pricesChecked"] != true {
				refs = append(refs, snap.Ref)
			}
		}
	}
	return refs, nil
}

func markChecked(ctx context.Context, db *firestore.Client, ref *firestore.DocumentRef) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		snap, err := store.Get(ctx, ref)
		if err == nil && snap.Exists() {
			batch.Update(snap, store.Fields{"pricesChecked": true})
		}
		return err
	})
}

// listsToKeep leaves out the months of a provider that has priced its own tariffs and has sold only devices at a built-in price.
func listsToKeep(ctx context.Context, p *provider.Provider, sellers []*firestore.DocumentRef) ([]string, error) {
	if !offering.Of(p).LacksPrices(monthList) && !offering.Of(p).LacksPrices(deviceList) {
		return nil, nil
	}
	soldMonths, err := soldAtBuiltIn(ctx, sellers, monthList, "buy", "renew")
	if err != nil || soldMonths {
		return []string{monthList, deviceList}, err
	}
	soldDevices, err := soldAtBuiltIn(ctx, sellers, deviceList, "increase")
	switch {
	case err != nil, !soldDevices:
		return nil, err
	case offering.Of(p).UsesBuiltInPrices(monthList):
		return []string{monthList, deviceList}, nil
	default:
		return []string{deviceList}, nil
	}
}

// soldAtBuiltIn reports whether a ledger has an entry of one of the kinds at the price in a built-in list.
func soldAtBuiltIn(ctx context.Context, sellers []*firestore.DocumentRef, list string, kinds ...string) (bool, error) {
	prices := offering.BuiltInPrices(list)
	var amounts []int64
	for _, price := range prices {
		amounts = append(amounts, -price)
	}
	for _, ref := range sellers {
		for snap, err := range store.Each(ctx, ref.Collection("ledger").Where("amountKopecks", "in", amounts).Select("kind", "amountKopecks", "quantity", "tariff")) {
			var e Entry
			if err == nil {
				e, err = store.Decode[Entry](snap)
			}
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
