package desk

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/sales"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

var priceField = Field{
	Field: schema.Helped(schema.Labelled("price_rub", schema.Rubles, "Price in rubles", "Цена в рублях"),
		"What the customer has paid you. It counts as revenue.", "Сколько вам заплатил клиент. Учитывается в выручке."),
	Flag: "price", Usage: "the rubles that the customer has paid you, which count as revenue",
}

// RenewFields are those of a request to Renew.
var RenewFields = []Field{
	field(monthsField.Key, monthsField.Type, "Months to add", "Добавить месяцев", "months", "how many months to add"),
	field(daysField.Key, daysField.Type, "Days to add", "Добавить дней", "days", "how many days to add"),
	field(tariffField.Key, tariffField.Type, "Tariff", "Тариф", "tariff", "the tariff to renew it on (default: its own)"),
	priceField,
}

var needsOneTerm = lang.T("give either the months or the days", "укажите либо месяцы, либо дни")

func (d Desk) readRenewal(request map[string]any) (edit, error) {
	values, problems := schema.Read(Table(RenewFields...), request)
	e := d.edit(values, request)
	if len(problems) == 0 && e.endsGiven() != 1 {
		problems = append(problems, fault.At(monthsField.Key, needsOneTerm))
	}
	return e, fault.Fields(problems...)
}

var converts = lang.T("The days that it has left are converted. With the renewal, %.1f become %.1f.", "Оставшиеся дни пересчитываются. Вместе с продлением вместо %.1f будет %.1f.")

// PreviewChangeOver says what a renewal on another tariff would make of the time that is left. It is empty for any other renewal.
func (d Desk) PreviewChangeOver(ctx context.Context, id string, request map[string]any) (lang.Text, error) {
	e, err := d.readRenewal(request)
	if err != nil {
		return lang.Text{}, err
	}
	s, err := d.load(ctx, id)
	if err != nil {
		return lang.Text{}, err
	}
	sale, err := d.saleOf(s, e)
	if err != nil || sale.Tariff.ID == s.TariffID() || s.HasEnded(e.now) {
		return lang.Text{}, err
	}
	before := s.DaysLeft(e.now)
	err = s.Renew(e.now, d.By, sale)
	return converts.F(before, s.DaysLeft(e.now)), err
}

// Renew is the provider's own renewal, which charges nobody. A repeat with the same key adds nothing more.
func (d Desk) Renew(ctx context.Context, id, key string, request map[string]any) (Detail, error) {
	e, err := d.readRenewal(request)
	if err != nil {
		return Detail{}, err
	}
	if key == "" {
		return Detail{}, fault.Fields(fault.At("Idempotency-Key", lang.Text{EN: "required, so that a repeat adds no more time"}))
	}
	once := receipt.Key{ProviderID: d.Provider.ID, Kind: renewKind, Hash: domain.Hash(key), Request: receipt.Sum([]any{strings.ToLower(id), e.Plain()})}
	_, err = once.Once(ctx, d.DB, func(batch *store.Batch) (string, error) {
		s, err := d.load(ctx, id)
		if err != nil {
			return "", err
		}
		return s.UUID, d.renew(ctx, batch, s, e)
	})
	if err != nil {
		return Detail{}, err
	}
	return d.Get(ctx, id)
}

func (d Desk) renew(ctx context.Context, batch *store.Batch, s *subscription.Subscription, e edit) error {
	sale, err := d.saleOf(s, e)
	if err != nil {
		return err
	}
	if err := traffic.TakeUnwritten(ctx, d.DB, batch, s); err != nil {
		return err
	}
	if err := s.Renew(time.Now(), d.By, sale); err != nil {
		return err
	}
	if err := subscription.Save(ctx, d.DB, batch, s); err != nil || sale.Kopecks == 0 {
		return err
	}
	// Save has read the feed, so of two first sales that race only one makes the record.
	own, snaps, err := store.List[ownSales](ctx, OwnSalesOf(d.DB, d.Provider.ID).Limit(1))
	if len(own) == 0 {
		batch.Create(d.DB.Collection("ownSales").NewDoc(), ownSales{d.Provider.ID, new(sales.Record).WithTariff(time.Now(), s.TariffID(), sale.Kopecks)})
	} else {
		batch.Update(snaps[0], store.Fields{"sales": own[0].Sales.WithTariff(time.Now(), s.TariffID(), sale.Kopecks)})
	}
	return err
}

var tariffInDoubt = lang.T("cannot be renewed on until %q is corrected in your settings", "продлить по этому тарифу нельзя, пока в настройках не исправлено %q")

func (d Desk) saleOf(s *subscription.Subscription, e edit) (sale entitlement.Sale, err error) {
	offered := offering.Of(d.Provider)
	if err := offered.MaySell(); err != nil {
		return sale, err
	}
	sale = entitlement.Sale{Tariff: entitlement.Tariff{ID: s.TariffID()}, Term: e.term(), Kopecks: e.Money(priceField.Key)}
	sale.IsPriced = sale.Kopecks > 0
	id := cmp.Or(e.Text(tariffField.Key), s.TariffID())
	if _, found := offered.Tariff(id); id == s.TariffID() && (!found || id == offering.ImportedTariff) {
		sale.KeepsLimits = true
		return sale, nil
	}
	t, err := offered.TariffAsked(id)
	if t.StoppedBy != "" {
		return sale, fault.Fields(fault.At(tariffField.Key, tariffInDoubt.F(t.StoppedBy)))
	}
	if sale.Tariff = t.Tariff; !sale.IsPriced && len(t.Prices) > 0 {
		months := slices.Min(slices.Collect(maps.Keys(t.Prices)))
		if _, isListed := t.Prices[int64(sale.Term.Months)]; isListed {
			months = int64(sale.Term.Months)
		}
		sale.ListKopecks = float64(t.Prices[months]) * sale.Term.InMonths() / float64(months)
		sale.IsPriced = sale.ListKopecks == 0 // The tariff is free.
	}
	return sale, err
}

// ownSales is a document of ownSales.
type ownSales struct {
	ProviderID string        `firestore:"providerId"`
	Sales      *sales.Record `firestore:"sales"`
}

// OwnSalesOf is the query for the record of a provider's own sales. Two providers that have become one have two.
func OwnSalesOf(db *firestore.Client, providerID string) firestore.Query {
	return db.Collection("ownSales").Where("providerId", "==", providerID)
}

// OwnSales returns them as the sales of resellers that have no id.
func (d Desk) OwnSales(ctx context.Context) (sellers []reseller.Reseller, err error) {
	own, _, err := store.List[ownSales](ctx, OwnSalesOf(d.DB, d.Provider.ID))
	for _, o := range own {
		sellers = append(sellers, reseller.Reseller{Sales: o.Sales})
	}
	return sellers, err
}
