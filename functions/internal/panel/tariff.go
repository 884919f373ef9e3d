package panel

import (
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

// typedTariffs returns the entries of vpn.tariffs as they were typed, and the place of the one with an id, or -1.
func typedTariffs(p *provider.Provider, id string) (entries []any, at int) {
	entries = slices.Clone(schema.AsList(schema.ValueAt(schema.ValueAt(p.Raw, "vpn"), "tariffs")))
	return entries, slices.IndexFunc(entries, func(entry any) bool { return readTariff(entry).Text("id") == id })
}

func readTariff(entry any) schema.Values {
	typed, _ := entry.(map[string]any)
	values, _ := schema.Read(offering.TariffFields, typed)
	return values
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
