package reseller

import (
	"cmp"
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/sales"
)

// AddTo returns a record of sales with the entry in it, if that is a sale. A refund lowers the sums that its charge has raised.
func (e Entry) AddTo(record *sales.Record) *sales.Record {
	at := cmp.Or(e.RefundsAt, e.At)
	switch {
	case e.Subscription == "":
		return record
	case cmp.Or(e.RefundsKind, e.Kind) == "increase":
		return record.WithTariff(at, sales.Devices, int64(-e.Amount))
	default:
		return record.WithTariff(at, cmp.Or(e.Tariff, offering.DefaultTariff), int64(-e.Amount))
	}
}

// Of returns a provider's resellers, for reading only.
func Of(ctx context.Context, db *firestore.Client, providerID string) ([]Reseller, error) {
	return listBrief(ctx, OfProvider(db, providerID))
}

// FormerOf returns a provider's deleted resellers, whose sales still count as its revenue.
func FormerOf(ctx context.Context, db *firestore.Client, providerID string) ([]Reseller, error) {
	return listBrief(ctx, formerOf(db, providerID))
}

func formerOf(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection("formerResellers").Where("revenueOf", "==", providerID)
}

func listBrief(ctx context.Context, q firestore.Query) ([]Reseller, error) {
	list, _, err := store.List[Reseller](ctx, q.Select("balanceKopecks", "spentKopecks", "entries", "sales", "suspended", "prices"))
	return list, err
}

// RunsLow reports whether the balance pays for less than three days of sales like the last week's, or for no subscription at all.
func (r *Reseller) RunsLow(p *provider.Provider) bool {
	if r.Entries == 0 || r.maySell(p) != nil {
		return false
	}
	var week Kopecks
	for _, day := range r.Sales.Recent(time.Now())[sales.KeptDays-7:] {
		week += Kopecks(day.Kopecks)
	}
	var cheapest Kopecks
	for _, t := range offering.Of(p).Tariffs() {
		for _, price := range r.monthPrices(p, t).prices {
			cheapest = min(cmp.Or(cheapest, price), price)
		}
	}
	return r.Balance < max(week*3/7, cheapest)
}
