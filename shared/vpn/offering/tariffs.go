package offering

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const (
	// DefaultTariff is the id of the terms that stand in vpn itself.
	DefaultTariff = nodeapi.DefaultTariff
	// ImportedTariff is that of imported customers. It has no groups and no limits, so each keeps just what it had.
	ImportedTariff = "imported"
	// MaxTariffs is the most that a provider may have beside the default.
	MaxTariffs = 20
	// maxGroups is the most groups of one tariff, or of one subscription.
	maxGroups = 20
)

// GroupsType reads the groups of a tariff, or of a subscription.
var GroupsType = schema.Words(schema.Slug, maxGroups)

// termFields say what a buyer gets.
func termFields() []schema.Field {
	return []schema.Field{
		schema.Helped(schema.Labelled("groups", GroupsType, "Server groups", "Группы серверов"),
			"Beside the servers that have no group. A change reaches those who have the tariff already.",
			"Помимо серверов без группы. Изменение коснётся и тех, у кого тариф уже есть."),
		schema.Preset(int64(1), schema.Helped(schema.Labelled("deviceLimit", schema.Int(0, 500), "Device limit", "Лимит устройств"),
			"For new subscriptions. 0 means no limit.", "Для новых подписок. 0 — без ограничений.")),
		schema.Preset(int64(0), schema.Helped(schema.Labelled("trafficLimitBytes", schema.Bytes, "Traffic limit", "Лимит трафика"),
			"For new subscriptions. 0 means no limit.", "Для новых подписок. 0 — без ограничений.")),
		schema.Preset("never", schema.Helped(schema.Labelled("trafficReset", schema.Choice("never", "day", "week", "month"), "Traffic resets", "Сброс трафика"),
			"For new subscriptions. With never, each purchase brings one allowance, whatever its length.",
			"Для новых подписок. Без сброса лимит даётся один раз на покупку, каким бы ни был её срок.")),
		schema.Helped(schema.Labelled("carryTraffic", schema.Flag, "Carry unused traffic over", "Переносить остаток трафика"),
			"Without resets, a renewal before the end adds what was left to the new allowance.", "Если сброса нет, при продлении до окончания остаток добавляется к новому лимиту."),
		schema.Preset(int64(0), schema.Helped(schema.Labelled("trialDays", schema.Int(0, 90), "Days of free trial", "Дней пробного периода"),
			"Once for each Telegram id. 0 means no trial.", "Один раз на Telegram id. 0 — без пробного периода.")),
	}
}

var oneAllowance = lang.T(
	"With a traffic limit and no resets, 12 months bring no more traffic than one.", "Если есть лимит трафика, а сброса нет, за 12 месяцев трафика даётся столько же, сколько за один.")

// TariffFields is the table of one entry of vpn.tariffs.
var TariffFields = slices.Concat(
	[]schema.Field{
		schema.Required(schema.Helped(schema.Labelled("id", schema.Slug, "Id", "Идентификатор"), "What resellers ask for, such as plus.", "По нему тариф запрашивают реселлеры, например plus.")),
		schema.Helped(schema.Labelled("name", schema.Text(50), "Name", "Название"), "Customers see it.", "Его видят клиенты."),
	},
	termFields(),
	[]schema.Field{schema.Helped(schema.Labelled("prices", schema.Prices(120), "Prices", "Цены"),
		"Rubles by months. A period that is not listed is not on sale. "+oneAllowance.EN, "Рубли за число месяцев. Срок, которого нет в списке, не продаётся. "+oneAllowance.RU)},
)

// Tariff is a provider's terms for a subscription.
type Tariff struct {
	entitlement.Tariff
	Name      string
	Groups    []string
	TrialDays int64
	// Prices are kopecks by months.
	Prices map[int64]int64
	// StoppedBy names the field whose slip takes the tariff off sale. It then has no prices and no trial.
	StoppedBy string
}

func readTariff(id string, terms schema.Values, stoppedBy string) Tariff {
	t := Tariff{
		Name: cmp.Or(terms.Text("name"), id), Groups: terms.Texts("groups"), StoppedBy: stoppedBy, Prices: map[int64]int64{},
		Tariff: entitlement.Tariff{
			ID: id, DeviceLimit: terms.Int("deviceLimit"), TrafficLimitBytes: terms.Int("trafficLimitBytes"),
			TrafficReset: terms.Text("trafficReset"), CarryTraffic: terms.Flag("carryTraffic"),
		},
	}
	if stoppedBy == "" {
		t.Prices, t.TrialDays = terms.Kopecks("prices"), terms.Int("trialDays")
	}
	return t
}

// Tariffs returns the default tariff, and then those of vpn.tariffs.
func (p Offering) Tariffs() []Tariff {
	all := []Tariff{readTariff(DefaultTariff, p.VPN(), p.SaleStoppedBy())}
	for _, terms := range p.Values.Object("vpn").Objects("tariffs") {
		id := terms.Text("id")
		if id == "" || slices.ContainsFunc(all, func(t Tariff) bool { return t.ID == id }) {
			continue
		}
		all = append(all, readTariff(id, terms.Over(schema.Defaults(TariffFields)), cmp.Or(p.slipInAllSales(), p.slipInTariff(id))))
	}
	return all
}

// Tariff finds a tariff by its id. An empty id is the default's.
func (p Offering) Tariff(id string) (t Tariff, found bool) {
	for _, t := range p.Tariffs() {
		if t.ID == cmp.Or(id, DefaultTariff) {
			return t, true
		}
	}
	return t, false
}

var noSuchTariff = lang.T("there is no tariff %q; expected one of %s", "тарифа %q нет; есть такие: %s")

// TariffAsked is Tariff for the field tariff of a request.
func (p Offering) TariffAsked(id string) (Tariff, error) {
	t, found := p.Tariff(id)
	if found {
		return t, nil
	}
	var ids []string
	for _, t := range p.Tariffs() {
		ids = append(ids, t.ID)
	}
	return t, fault.Fields(fault.At("tariff", noSuchTariff.F(id, strings.Join(ids, ", "))))
}

// slipInTariff goes by the document as it is typed, since an earlier reading must not set a price.
func (p Offering) slipInTariff(id string) string {
	found := 0
	for i, terms := range p.AsTyped.Object("vpn").Objects("tariffs") {
		if terms.Text("id") != id {
			continue
		}
		if found++; found > 1 || terms.Flawed() {
			return fmt.Sprintf("vpn.tariffs[%d]", i)
		}
	}
	if found == 0 {
		return "vpn.tariffs" // It vanished in a slip.
	}
	return ""
}

var (
	idIsTaken   = lang.T("two tariffs have the id %q, so neither is on sale", "идентификатор %q стоит у двух тарифов, поэтому ни один из них не продаётся")
	idIsDefault = lang.T("%q is the id of the terms in vpn itself; choose another", "идентификатор %q занят основным тарифом; выберите другой")
)

// takenTariffIDs names each tariff whose id is an earlier one's.
func takenTariffIDs(values schema.Values) (problems []fault.Problem) {
	var ids []string
	for i, terms := range values.Object("vpn").Objects("tariffs") {
		id, path := terms.Text("id"), fmt.Sprintf("vpn.tariffs[%d].id", i)
		switch {
		case id == DefaultTariff:
			problems = append(problems, fault.At(path, idIsDefault.F(id)))
		case id != "" && slices.Contains(ids, id):
			problems = append(problems, fault.At(path, idIsTaken.F(id)))
		}
		ids = append(ids, id)
	}
	return problems
}
