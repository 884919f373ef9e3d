package offering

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

// BuiltInPrices returns the default of a list of PriceFields, in kopecks by quantity.
func BuiltInPrices(list string) map[int64]int64 { return schema.Defaults(PriceFields).Kopecks(list) }

// UsesBuiltInPrices reports whether a list of PriceFields is the built-in one. It is only until the provider sets a price anywhere.
func (p Offering) UsesBuiltInPrices(list string) bool {
	return p.LacksPrices(list) && !p.setsAnyPrice()
}

// LacksPrices reports whether the document leaves out a list of PriceFields.
func (p Offering) LacksPrices(list string) bool {
	return p.AsTyped.Object("vpn")[list] == nil && p.Values.Object("vpn")[list] == nil
}

// setsAnyPrice takes a slip in a tariff for a price, since it may be one.
func (p Offering) setsAnyPrice() bool {
	if p.HasHadPrices() || slices.ContainsFunc(PriceFields, func(list schema.Field) bool { return p.setsPriceIn(list.Key) }) {
		return true
	}
	hasPrice := func(terms schema.Values) bool { return terms.Flawed() || len(terms.Object("prices")) > 0 }
	typed := p.AsTyped.Object("vpn")
	return typed.Lacking("tariffs") || slices.ContainsFunc(typed.Objects("tariffs"), hasPrice)
}

// HadPricesField is where a provider's document keeps HasHadPrices.
const HadPricesField = "status.hasHadPrices"

// HasHadPrices stays true, through the status, so that removing the last price does not bring the built-in ones back.
func (p Offering) HasHadPrices() bool {
	vpn := p.Values.Object("vpn")
	hasPrice := func(terms schema.Values) bool { return len(terms.Object(MonthList))+len(terms.Object(DeviceList)) > 0 }
	return p.Status.Flag("hasHadPrices") || hasPrice(vpn) || slices.ContainsFunc(vpn.Objects("tariffs"), hasPrice)
}

// setsPriceIn reports whether a list of PriceFields has a price of the provider's own, readable or not.
func (p Offering) setsPriceIn(list string) bool {
	return len(p.Values.Object("vpn").Object(list)) > 0 ||
		slices.ContainsFunc(p.Problems, func(problem fault.Problem) bool { return problem.Within("vpn." + list) })
}

// FirstOnSale returns the tariff of an order that names none, or the default if none has prices.
// A tariff that a slip has taken off sale keeps its place, so that a slip never sells another one.
func (p Offering) FirstOnSale() Tariff {
	all := p.Tariffs()
	if p.setsPriceIn(MonthList) || p.UsesBuiltInPrices(MonthList) {
		return all[0]
	}
	for _, t := range all[1:] {
		if len(t.Prices) > 0 || t.StoppedBy != "" {
			return t
		}
	}
	return all[0]
}

// The keys of PriceFields.
const (
	MonthList  = "prices"
	DeviceList = "devicePrices"
)

// KeepBuiltInPrices adds to batch the write of built-in lists into a provider's document, where it has
// none of its own. They then stay on sale whatever other price it sets. kept is false if a slip prevents that.
func KeepBuiltInPrices(ctx context.Context, db *firestore.Client, batch *store.Batch, id string, lists ...string) (kept bool, err error) {
	loaded, snap, err := provider.Load(ctx, db, id)
	p := Of(loaded)
	if err != nil || p.slipInAllSales() != "" {
		return false, err
	}
	added := map[string]any{}
	for _, list := range lists {
		if p.LacksPrices(list) {
			added[list] = schema.Defaults(PriceFields).Object(list).Plain()
		}
	}
	if len(added) > 0 {
		key := typedKey(p.Raw, "vpn")
		vpn, _ := p.Raw[key].(map[string]any)
		batch.UpdateKeys(snap, map[string]any{key: provider.MergePatch(vpn, added)})
	}
	return true, nil
}

// typedKey returns a key as a document spells it, which may be with spaces around it.
func typedKey(doc map[string]any, key string) string {
	for typed, value := range doc {
		if doc[key] == nil && schema.ValueAt(map[string]any{typed: value}, key) != nil {
			return typed
		}
	}
	return key
}

// keepPrices is for the restore of a version that set no price, and so sold at the built-in ones. Where a sale has written those, they stay.
func keepPrices(stored, version map[string]any) map[string]any {
	if !Of(provider.Parse("", version)).UsesBuiltInPrices(MonthList) {
		return version
	}
	written := provider.Parse("", stored).Values.Object("vpn")
	for _, list := range PriceFields {
		if prices := schema.ValueAt(schema.ValueAt(stored, "vpn"), list.Key); maps.Equal(written.Kopecks(list.Key), BuiltInPrices(list.Key)) {
			version = provider.MergePatch(version, map[string]any{typedKey(version, "vpn"): map[string]any{list.Key: prices}})
		}
	}
	return version
}

var nothingOnSale = lang.T("no tariff has a price, so resellers can neither sell nor renew", "ни у одного тарифа нет цены, поэтому реселлеры не могут ни продавать, ни продлевать")

var builtInApply = lang.T(
	"you have set no price, so resellers pay the built-in ones: by months %s, and by added devices %s. Their first sale writes them here",
	"вы не задали ни одной цены, поэтому реселлеры платят встроенные: по месяцам %s, за дополнительные устройства %s. Первая продажа запишет их сюда")

// PriceNotes shows the built-in prices to a provider that has a VPN and would sell at them.
// It also says so if a provider that has had prices has none left.
func (p Offering) PriceNotes() []fault.Problem {
	isOnSale := func(t Tariff) bool { return len(t.Prices) > 0 || t.StoppedBy != "" }
	if p.HasHadPrices() && !slices.ContainsFunc(p.Tariffs(), isOnSale) {
		return []fault.Problem{fault.At("vpn.prices", nothingOnSale)}
	}
	if !p.Values.Has("vpn") || !p.UsesBuiltInPrices(MonthList) && !p.UsesBuiltInPrices(DeviceList) {
		return nil
	}
	vpn := p.VPN()
	return []fault.Problem{fault.At("vpn.prices", builtInApply.F(spellPrices(vpn.Kopecks("prices")), spellPrices(vpn.Kopecks("devicePrices"))))}
}

// spellPrices writes whole rubles as a document would, such as {1: 129, 3: 349}.
func spellPrices(kopecks map[int64]int64) string {
	var parts []string
	for _, quantity := range slices.Sorted(maps.Keys(kopecks)) {
		parts = append(parts, fmt.Sprintf("%d: %d", quantity, kopecks[quantity]/100))
	}
	return "{" + strings.Join(parts, ", ") + "}"
}
