// Package offering is the VPN wing's section of the provider's document: its servers, tariffs and prices.
package offering

import (
	"context"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
)

func init() {
	provider.Extend(provider.Section{
		Fields: []schema.Field{
			schema.Helped(schema.Labelled(suspendedKey, schema.Flag, "Selling is suspended", "Продажи приостановлены"),
				"The operator's switch. What is sold keeps working.", "Переключатель оператора. Проданное продолжает работать."),
			schema.Labelled("vpn", schema.Object(vpnFields...), "What resellers sell", "Что продают реселлеры"),
		},
		OperatorsOnly: map[string]string{suspendedKey: "only the operator can suspend or resume selling"},
		Restore:       keepPrices,
		Problems:      func(p *provider.Provider) []fault.Problem { return takenTariffIDs(p.Values) },
	})
}

// Offering is what one provider sells.
type Offering struct{ *provider.Provider }

// Of returns a provider's offering.
func Of(p *provider.Provider) Offering { return Offering{p} }

// VPN returns the vpn map with its defaults. Once any price is given,
// the built-in lists are empty. Prices are never taken from an earlier reading:
// what cannot be read is not on sale.
func (p Offering) VPN() schema.Values {
	vpn := schema.Defaults(vpnFields)
	vpn["title"] = p.Name
	given := p.Values.Object("vpn")
	for key, value := range given {
		if given.Has(key) {
			vpn[key] = value
		}
	}
	for _, list := range PriceFields {
		if typed := p.AsTyped.Object("vpn"); typed[list.Key] != nil {
			vpn[list.Key] = typed[list.Key]
		}
		if p.PricesStoppedBy(list.Key) != "" || p.LacksPrices(list.Key) && p.setsAnyPrice() {
			vpn[list.Key] = schema.Values{}
		}
	}
	return vpn
}

// termsOfSale are the keys of vpn that decide what a buyer gets, or pays.
var termsOfSale = []string{"groups", "deviceLimit", "trafficLimitBytes", "trafficReset", "carryTraffic", "trialDays", "prices", "devicePrices"}

// SaleStoppedBy names the field whose slip leaves the default tariff's terms in doubt, or returns "".
func (p Offering) SaleStoppedBy() string {
	for _, term := range termFields() {
		if p.AsTyped.Object("vpn").Lacking(term.Key) {
			return "vpn." + term.Key
		}
	}
	return p.slipInAllSales()
}

// PricesStoppedBy names the field whose slip closes one of the lists of PriceFields, or returns "".
func (p Offering) PricesStoppedBy(list string) string {
	hasOtherTariffs := len(p.AsTyped.Object("vpn").Objects("tariffs")) > 0
	if list == DeviceList && hasOtherTariffs {
		return p.slipInAllSales()
	}
	return p.SaleStoppedBy()
}

// slipInAllSales names the field whose slip could belong to any tariff, or returns "".
func (p Offering) slipInAllSales() string {
	if p.AsTyped.Unreadable("vpn") {
		return "vpn"
	}
	// Any unknown key could be meant for a term, unless it is plainly meant for something else.
	for _, stray := range schema.StrayKeys(vpnFields, schema.ValueAt(p.Raw, "vpn")) {
		harmless := func(f schema.Field) bool {
			return schema.Misspells(stray, f.Key) && !slices.Contains(termsOfSale, f.Key)
		}
		if !slices.ContainsFunc(vpnFields, harmless) {
			return "vpn." + schema.Shorten(stray, 60)
		}
	}
	// So could one beside vpn: vpn itself misspelt, or a term that has lost its indent.
	for _, stray := range schema.StrayKeys(provider.Fields, p.Raw) {
		if slices.ContainsFunc(append([]string{"vpn", "tariffs"}, termsOfSale...), func(key string) bool { return schema.Misspells(stray, key) }) {
			return stray
		}
	}
	if !p.AsTyped.Has("vpn") && p.Values.Has("vpn") {
		return "vpn" // It vanished in a slip.
	}
	return ""
}

const suspendedKey = "sellingSuspended"

var errSuspended = fault.Say(fault.Forbidden, lang.T(
	"the operator has suspended this provider's selling; what is sold keeps working",
	"оператор приостановил продажи этого провайдера; проданные подписки продолжают работать"))

// MaySell returns an error while the provider may add no subscription, no time and no reseller.
func (p Offering) MaySell() error {
	if p.Values.Flag(suspendedKey) {
		return errSuspended
	}
	return nil
}

// SuspendSelling sets or clears the operator's switch.
func SuspendSelling(ctx context.Context, db *firestore.Client, id string, suspended bool) error {
	return provider.Edit(ctx, db, id, func(doc map[string]any) error {
		delete(doc, suspendedKey)
		if suspended {
			doc[suspendedKey] = true
		}
		return nil
	})
}
