package provider

import (
	"maps"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/schema"
)

// Premium reports whether the provider is known to have Premium at the given time.
func (p *Provider) Premium(now time.Time) bool {
	ended, _ := p.premiumEnded(now)
	return p.Values.Flag("isPremium") && !ended && !p.PremiumInDoubt(now)
}

// PremiumInDoubt reports whether Premium rests on a slip that has no good reading before it.
func (p *Provider) PremiumInDoubt(now time.Time) bool {
	ended, known := p.premiumEnded(now)
	if p.Values.Unreadable("isPremium") {
		return !ended
	}
	return p.Values.Flag("isPremium") && !known
}

// PremiumTerms returns a provider that has only its id, its Premium and its limit, and so is small enough to keep.
func (p *Provider) PremiumTerms() *Provider {
	values := maps.Clone(p.Values)
	maps.DeleteFunc(values, func(key string, _ any) bool { return key != "isPremium" && key != "premiumUntil" })
	return &Provider{ID: p.ID, MaxDevices: p.MaxDevices, Values: values, possibleEnds: p.possibleEnds}
}

// premiumEnded goes by a date with two readings, such as 01/02/2020, while they agree.
func (p *Provider) premiumEnded(now time.Time) (ended, known bool) {
	if readings := p.possibleEnds; len(readings) > 0 {
		if now.Before(readings[0]) {
			return false, true
		}
		if !now.Before(readings[len(readings)-1]) {
			return true, true
		}
	}
	if p.Values.Has("premiumUntil") {
		return !now.Before(p.Values.Time("premiumUntil")), true
	}
	return false, !p.Values.Unreadable("premiumUntil")
}

// VPN returns the vpn map with its defaults. Once any price is given,
// the built-in lists are empty. Prices are never taken from an earlier reading:
// what cannot be read is not on sale.
func (p *Provider) VPN() schema.Values {
	vpn := schema.Defaults(vpnFields)
	vpn["title"] = p.Name
	given := p.Values.Object("vpn")
	for key, value := range given {
		if given.Has(key) {
			vpn[key] = value
		}
	}
	for _, list := range PriceFields {
		if typed := p.asTyped.Object("vpn"); typed[list.Key] != nil {
			vpn[list.Key] = typed[list.Key]
		}
		if p.PricesStoppedBy(list.Key) != "" || p.LacksPrices(list.Key) && p.setsAnyPrice() {
			vpn[list.Key] = schema.Values{}
		}
	}
	return vpn
}

// termsOfSale are the keys of vpn that decide what a buyer gets, or pays.
var termsOfSale = []string{"groups", "deviceLimit", "trafficLimitBytes", "trafficReset", "trialDays", "prices", "devicePrices"}

// SaleStoppedBy names the field whose slip leaves the default tariff's terms in doubt, or returns "".
func (p *Provider) SaleStoppedBy() string {
	for _, term := range termFields() {
		if p.asTyped.Object("vpn").Lacking(term.Key) {
			return "vpn." + term.Key
		}
	}
	return p.slipInAllSales()
}

// PricesStoppedBy names the field whose slip closes one of the lists of PriceFields, or returns "".
func (p *Provider) PricesStoppedBy(list string) string {
	hasOtherTariffs := len(p.asTyped.Object("vpn").Objects("tariffs")) > 0
	if list == "devicePrices" && hasOtherTariffs {
		return p.slipInAllSales()
	}
	return p.SaleStoppedBy()
}

// slipInAllSales names the field whose slip could belong to any tariff, or returns "".
func (p *Provider) slipInAllSales() string {
	if p.asTyped.Unreadable("vpn") {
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
	for _, stray := range schema.StrayKeys(Fields, p.Raw) {
		if slices.ContainsFunc(append([]string{"vpn"}, termsOfSale...), func(key string) bool { return schema.Misspells(stray, key) }) {
			return stray
		}
	}
	if !p.asTyped.Has("vpn") && p.Values.Has("vpn") {
		return "vpn" // It vanished in a slip.
	}
	return ""
}
