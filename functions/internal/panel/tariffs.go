package panel

import (
	"cmp"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

const tariffsPath = "vpn.tariffs"

// TariffName names a tariff, also one that has been removed.
func (pg providerPage) TariffName(id string) string {
	if id == offering.DefaultTariff {
		return pg.T("Default", "Основной")
	}
	if at := slices.IndexFunc(pg.Tariffs(), func(t offering.Tariff) bool { return t.ID == id }); at >= 0 {
		return pg.Tariffs()[at].Name
	}
	return id
}

// Tariffs returns the provider's, the default first.
func (pg providerPage) Tariffs() []offering.Tariff {
	if pg.tariffs == nil {
		pg.tariffs = offering.Of(pg.Provider).Tariffs()
	}
	return pg.tariffs
}

// HasTariffs reports whether the provider has any beside the default.
func (pg providerPage) HasTariffs() bool { return len(pg.Tariffs()) > 1 }

// chooseTariff makes a form's tariff a choice among the provider's.
func (pg providerPage) chooseTariff(f *form, unset lang.Text) {
	var ids []string
	for _, t := range pg.Tariffs() {
		ids = append(ids, t.ID)
	}
	pg.chooseTariffOf(f, unset, ids)
}

// chooseTariffOf drops the choice if there is nothing to choose between.
func (pg providerPage) chooseTariffOf(f *form, unset lang.Text, ids []string) {
	c := f.Control("tariff")
	if len(ids) == 1 && cmp.Or(c.Was, offering.DefaultTariff) == offering.DefaultTariff {
		f.drop(c.Path)
		return
	}
	c.labels = map[string]string{}
	for _, id := range ids {
		c.labels[id] = pg.TariffName(id)
	}
	c.choose(unset, ids)
}

// tariffCard says in words what a customer gets.
type tariffCard struct {
	offering.Tariff
	EditAt string
	Terms  []string
	Offers []string
	// EmptyGroups are the tariff's groups that have no server.
	EmptyGroups []string
	// HasBuiltInPrices is set for the default until the provider sets a price, and IsFirst for the tariff of an order that names none.
	HasBuiltInPrices, IsFirst bool
}

// keepShownPrices saves both price lists when one is edited, since the built-in rows that the form showed would otherwise go off sale.
func keepShownPrices(p *provider.Provider, patch map[string]any) map[string]any {
	vpn, _ := patch["vpn"].(map[string]any)
	if !slices.ContainsFunc(offering.PriceFields, func(list schema.Field) bool { return vpn[list.Key] != nil }) {
		return patch
	}
	for _, list := range offering.PriceFields {
		if _, edited := vpn[list.Key]; !edited && offering.Of(p).UsesBuiltInPrices(list.Key) {
			patch = provider.MergePatch(vpnPatch(list.Key, offering.Of(p).VPN().Object(list.Key).Plain()), patch)
		}
	}
	return patch
}

func (pg tariffPages) listTariffs() error {
	var cards []tariffCard
	servers, first := profile.Of(offering.Of(pg.Provider).VPN()), offering.Of(pg.Provider).FirstOnSale()
	for _, t := range pg.Tariffs() {
		card := tariffCard{Tariff: t, EditAt: "/panel/tariffs/edit/" + url.PathEscape(t.ID), Terms: []string{
			pg.trafficInWords(t), pg.devicesInWords(t), pg.serversInWords(servers, t),
		}}
		if t.ID == offering.DefaultTariff {
			card.EditAt, card.HasBuiltInPrices = "/panel/edit/vpn", offering.Of(pg.Provider).UsesBuiltInPrices("prices")
		}
		card.IsFirst = t.ID == first.ID && len(t.Prices) > 0
		if t.TrialDays > 0 {
			card.Terms = append(card.Terms, pg.T("Free trial: ", "Пробный период: ")+pg.Days(t.TrialDays))
		}
		for _, months := range slices.Sorted(maps.Keys(t.Prices)) {
			card.Offers = append(card.Offers, pg.Money(reseller.Kopecks(t.Prices[months]))+pg.T(" for ", " за ")+pg.months(months))
		}
		card.EmptyGroups = slices.DeleteFunc(slices.Clone(t.Groups), func(group string) bool {
			return slices.ContainsFunc(servers.Servers, func(s protocol.Server) bool { return s.Group == group })
		})
		cards = append(cards, card)
	}
	problems := slices.DeleteFunc(slices.Clone(pg.Provider.Problems), func(p fault.Problem) bool { return !p.Within(tariffsPath) })
	return pg.render("tariffs", lang.T("Tariffs", "Тарифы"), map[string]any{"Cards": cards, "Problems": problems})
}

var allowances = map[string]lang.Text{
	"never": lang.T("%s for each purchase, whatever its length", "%s на покупку, каким бы ни был её срок"),
	"day":   lang.T("%s every day", "%s в день"),
	"week":  lang.T("%s every week", "%s в неделю"),
	"month": lang.T("%s every month", "%s в месяц"),
}

func (pg tariffPages) trafficInWords(t offering.Tariff) string {
	if t.TrafficLimitBytes == 0 {
		return pg.T("Unlimited traffic", "Безлимитный трафик")
	}
	return pg.Say(allowances[t.TrafficReset].F(pg.Size(t.TrafficLimitBytes)))
}

func (pg tariffPages) devicesInWords(t offering.Tariff) string {
	switch t.DeviceLimit {
	case 0:
		return pg.T("Any number of devices", "Любое число устройств")
	case 1:
		return pg.T("One device", "Одно устройство")
	default:
		return pg.Say(lang.T("Up to %d devices", "Устройств: до %d").F(t.DeviceLimit))
	}
}

func (pg tariffPages) serversInWords(all profile.Profile, t offering.Tariff) string {
	const mostNamed = 6
	servers := all.For(t.Groups).Servers
	if len(servers) == 0 {
		return pg.T("No servers", "Ни одного сервера")
	}
	var names []string
	for _, s := range servers[:min(len(servers), mostNamed)] {
		names = append(names, s.Label())
	}
	if len(servers) > mostNamed {
		names = append(names, "…")
	}
	return pg.Say(lang.T("%d of your %d servers: %s", "Серверов: %d из %d — %s").F(len(servers), len(all.Servers), strings.Join(names, ", ")))
}

// typedTariffs returns the entries of vpn.tariffs as they were typed, and the place of the one with an id, or -1.
func typedTariffs(p *provider.Provider, id string) (entries []any, at int) {
	entries = slices.Clone(schema.AsList(schema.ValueAt(schema.ValueAt(p.Raw, "vpn"), "tariffs")))
	return entries, slices.IndexFunc(entries, func(entry any) bool {
		typed, _ := entry.(map[string]any)
		values, _ := schema.Read(offering.TariffFields, typed)
		return values.Text("id") == id
	})
}

// shownTariff is an entry for its form. A value with a problem is as it was typed, so that it can be mended.
func shownTariff(entry any) map[string]any {
	shown := schema.Defaults(offering.TariffFields).Plain()
	for _, f := range offering.TariffFields {
		typed := schema.ValueAt(entry, f.Key)
		values, problems := schema.Read([]schema.Field{f}, map[string]any{f.Key: typed})
		if len(problems) > 0 {
			shown[f.Key] = typed
		} else if values.Has(f.Key) {
			shown[f.Key] = values.Plain()[f.Key]
		}
	}
	return shown
}

func (pg tariffPages) addTariff() error {
	f := pg.newForm("save", offering.TariffFields, shownTariff(map[string]any{"trafficReset": "month"}))
	return pg.act(map[string]action{"save": pg.once(func() (string, error) {
		entry, err := f.values()
		if err != nil {
			return "", err
		}
		return "/panel/tariffs?done=changed", pg.patch(func(current *provider.Provider) (map[string]any, error) {
			entries, _ := typedTariffs(current, "")
			return vpnPatch("tariffs", append(entries, entry)), nil
		})
	})}, func() error {
		return pg.render("tariff", lang.T("New tariff", "Новый тариф"), map[string]any{"Form": f})
	})
}

var errNoTariff = fault.Say(fault.NotFound, lang.T("there is no such tariff", "такого тарифа нет"))

func (pg tariffPages) editTariff() error {
	id := pg.r.PathValue("id")
	entries, at := typedTariffs(pg.Provider, id)
	if at < 0 {
		return errNoTariff
	}
	f := pg.newForm("save", offering.TariffFields, shownTariff(entries[at]))
	f.drop("id") // Subscriptions and shops know the tariff by it.
	change := func(edit func(entries []any, at int) ([]any, error)) (string, error) {
		return "/panel/tariffs?done=changed", pg.patch(func(current *provider.Provider) (map[string]any, error) {
			entries, at := typedTariffs(current, id)
			if at < 0 {
				return nil, errNoTariff
			}
			entries, err := edit(entries, at)
			return vpnPatch("tariffs", entries), err
		})
	}
	return pg.act(map[string]action{
		"save": func() (string, error) {
			return change(func(entries []any, at int) ([]any, error) {
				f.stored = shownTariff(entries[at])
				changes, err := f.edits()
				entries[at] = provider.MergePatch(f.stored, changes)
				return entries, err
			})
		},
		"remove": func() (string, error) {
			return change(func(entries []any, at int) ([]any, error) {
				return slices.Delete(entries, at, at+1), pg.ask(lang.T("Remove the tariff %s?", "Удалить тариф «%s»?").F(pg.TariffName(id)), lang.T(
					"Its subscriptions keep their limits and their servers, but can be renewed only on another tariff.",
					"Его подписки сохранят лимиты и серверы, но продлить их можно будет только по другому тарифу."))
			})
		},
	}, func() error {
		return pg.render("tariff", lang.Text{EN: pg.TariffName(id)}, map[string]any{"Form": f, "ID": id})
	})
}
