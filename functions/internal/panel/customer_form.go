package panel

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// customerForm has only the fields that mean something for the subscription as it is.
func (pg customerPages) customerForm(s desk.Item) (f *form, err error) {
	var resellers []string
	if pg.IsOwner() {
		if resellers, err = pg.resellerIDs(); err != nil {
			return nil, err
		}
	}
	stored := maps.Clone(s.Values)
	groups, _ := stored["groups"].([]string)
	stored["groups"] = strings.Join(groups, "\n")
	if !s.HasEnd() {
		delete(stored, "expireAt")
	}
	if s.TelegramID == 0 {
		delete(stored, "telegram_id")
	}
	f = pg.newForm("edit", desk.Table(desk.Fields...), stored)
	f.Control("trafficReset").unset = lang.Text{}
	f.Control("reseller").choose(lang.T("None: your own customer", "Нет: ваш собственный клиент"), resellers)
	pg.offerTariffs(f, s)
	if !s.IsWaiting() {
		f.drop("months", "days", "startsOnFirstUse")
	}
	if s.NextReset().IsZero() {
		f.drop("trafficResetAt")
	}
	if s.ResellerID != "" {
		f.drop("telegram_id")
	}
	if !pg.IsOwner() || len(resellers) == 0 && s.ResellerID == "" {
		f.drop("reseller", "client_key")
	}
	if len(pg.Groups())+len(groups) == 0 {
		f.drop("groups")
	}
	return f, nil
}

// limitsOn returns the limits that a subscription would have on a tariff, by the paths of their controls.
func limitsOn(t offering.Tariff, s desk.Item) map[string]any {
	if t.ID != s.TariffID() {
		s.SetTariff(time.Now(), t.Tariff)
	}
	return map[string]any{"deviceLimit": s.DeviceLimit(), "trafficLimitBytes": s.TrafficLimit(), "trafficReset": s.ResetPeriod()}
}

// offerTariffs gives the choice of a tariff the limits that each would bring, which the page's script puts in their fields.
func (pg customerPages) offerTariffs(f *form, s desk.Item) {
	c := f.Control("tariff")
	c.Help, c.Fills = lang.T("Another tariff brings its limits. The end stays.", "С другим тарифом меняются и лимиты. Срок остаётся."), map[string]map[string]string{}
	for _, t := range append(slices.Clone(pg.Tariffs()), offering.Tariff{Tariff: entitlement.Tariff{ID: s.TariffID()}}) {
		c.Fills[t.ID] = map[string]string{"limitsOf": t.ID}
		for path, value := range limitsOn(t, s) {
			c.Fills[t.ID][path] = f.Control(path).show(value)
		}
	}
	pg.chooseTariff(f, lang.Text{})
}

// keepShownLimits makes a change of tariff store the limits that the form shows, once the script has filled them in.
func (pg customerPages) keepShownLimits(f *form, s desk.Item, changes map[string]any) {
	id, _ := changes["tariff"].(string)
	next, found := offering.Of(pg.Provider).Tariff(id)
	if id == "" || !found || pg.Typed("limitsOf") != id {
		return
	}
	for path, offered := range limitsOn(next, s) {
		switch c := f.Control(path); {
		case c.Value == c.show(offered):
			changes[path] = offered // It may have been shown rounded.
		case !c.changed():
			changes[path] = s.Values[path]
		}
	}
	if keepsPeriod := changes["trafficReset"] == s.ResetPeriod(); keepsPeriod && next.TrafficReset != s.ResetPeriod() && !s.NextReset().IsZero() {
		changes["trafficResetAt"] = cmp.Or(changes["trafficResetAt"], f.Control("trafficResetAt").typed())
	}
}

func (pg customerPages) editCustomer(v *customerView) error {
	changes, err := v.Edit.edits() // A renewal since the page was drawn must not be overwritten.
	if err != nil {
		return err
	}
	if changes["expireAt"] != nil {
		for _, c := range v.Edit.Controls {
			if (c.Path == "neverExpires" || c.Path == "startsOnFirstUse") && c.Value != "" {
				return fault.Fields(fault.At("expireAt", lang.T("turn “%s” off to set an end", "чтобы задать окончание, выключите «%s»").F(c.Label)))
			}
		}
	}
	if changes["neverExpires"] == "true" && changes["expireAt"] == nil {
		delete(changes, "expireAt")
	}
	pg.keepShownLimits(v.Edit, v.Item, changes)
	after, err := pg.customers().PreviewEdit(pg.r.Context(), v.UUID, changes)
	if err != nil {
		return err
	}
	title, effects := lang.T("Save this?", "Сохранить?"), pg.cutsOff(v.Item, after)
	if len(effects) > 0 {
		title = lang.T("This cuts the customer off. Save it?", "Это отключит клиента. Сохранить?")
	}
	if loss := desk.TimeLost(v.Entitlement, after.Entitlement, time.Now()); loss.EN != "" {
		effects = append(effects, loss)
	}
	if effects = append(effects, unshownLimits(v.Edit, after)...); len(effects) > 0 {
		if err := pg.ask(title, effects...); err != nil {
			return err
		}
	}
	changes[desk.ShortenKey] = pg.confirmed()
	_, err = pg.customers().Edit(pg.r.Context(), v.UUID, changes)
	return err
}

// cutsOff says which devices an edit stops at once, and why.
func (pg customerPages) cutsOff(was, is desk.Item) []lang.Text {
	cause := map[subscription.Status]lang.Text{
		subscription.Disabled: lang.T("The subscription will be disabled.", "Подписка будет отключена."),
		subscription.Expired:  lang.T("The new end is in the past.", "Новая дата окончания уже прошла."),
		subscription.Limited:  lang.T("It has used %s, which is more than the new limit.", "Уже потрачено %s — больше нового лимита.").F(pg.Size(is.Used)),
	}
	switch {
	case was.Status == subscription.Active && is.Status != subscription.Active:
		return []lang.Text{cause[is.Status], lang.T("Devices that it cuts off: %s", "Устройств, которые это отключит: %s").F(pg.Number(was.Devices))}
	case is.Devices < was.Devices:
		return []lang.Text{lang.T("Devices that lose their slot, those seen longest ago: %d", "Место потеряют устройства, которых не было дольше всех: %d").F(was.Devices - is.Devices)}
	default:
		return nil
	}
}

// unshownLimits names the limits that a tariff brings in place of those in the form, as it does where no script runs.
func unshownLimits(f *form, after desk.Item) (effects []lang.Text) {
	for _, path := range []string{"deviceLimit", "trafficLimitBytes", "trafficReset"} {
		c := f.Control(path)
		stored := lang.Text{EN: c.show(after.Values[path])}
		if c.changed() || stored.EN == c.Value {
			continue
		}
		switch {
		case stored.EN == "0":
			stored = lang.T("no limit", "без ограничений")
		case c.Widget() == widgetSize:
			stored = lang.T("%s GB", "%s ГБ").F(stored.EN)
		case path == "trafficReset":
			stored = optionLabel(stored.EN)
		}
		effects = append(effects, lang.Join([]lang.Text{c.Label, stored}, ": "))
	}
	return effects
}
