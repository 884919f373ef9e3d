package panel

import (
	"cmp"
	"fmt"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/qrcode"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

type customerView struct {
	desk.Detail
	QR   template.URL
	Edit *form
}

func (pg customerPages) customer() (err error) {
	ctx, ownDesk, id := pg.r.Context(), pg.customers(), pg.r.PathValue("uuid")
	v := customerView{}
	if v.Detail, err = ownDesk.Get(ctx, id); err != nil {
		return err
	}
	if v.QR, err = qrcode.Image(v.URL); err != nil {
		return err
	}
	v.Edit = pg.customerForm(v.Detail)
	devices := lang.T("Devices that it cuts off: %s", "Устройств, которые это отключит: %s").F(pg.Number(v.Devices))
	return pg.act(map[string]action{
		"edit": func() (string, error) { return pg.done("changed"), pg.editCustomer(v) },
		"free": func() (string, error) {
			_, err := ownDesk.FreeDevice(ctx, id, pg.Typed("hwid"))
			return pg.done("free"), err
		},
		"reset": pg.once(func() (string, error) {
			_, err := ownDesk.ResetTraffic(ctx, id)
			return pg.done("reset"), err
		}),
		"rotate": pg.once(func() (string, error) {
			err := pg.ask(lang.T("Replace the link?", "Заменить ссылку?"), devices,
				lang.T("Nothing connects until the customer adds the new link.", "Подключиться не получится, пока клиент не добавит новую ссылку."))
			if err == nil {
				_, err = ownDesk.Rotate(ctx, id)
			}
			return pg.done("rotate"), err
		}),
		"delete": func() (string, error) {
			err := pg.ask(lang.T("Delete this subscription?", "Удалить эту подписку?"), devices,
				lang.T("This cannot be undone, and refunds nothing.", "Отменить это нельзя, деньги не возвращаются."))
			if err == nil {
				err = ownDesk.Delete(ctx, id)
			}
			return "/panel/customers?done=delete", err
		},
	}, func() error { return pg.render("customer", lang.Text{EN: pg.Customer(v.Item)}, v) })
}

// customerForm has only the fields that mean something for the subscription as it is.
func (pg customerPages) customerForm(s desk.Detail) *form {
	stored := map[string]any{
		"name": s.Name, "note": s.Note, "tariff": s.Tariff, "groups": strings.Join(s.Groups, "\n"), "disabled": s.Disabled,
		"neverExpires": s.NeverExpires, "startsOnFirstUse": s.StartsOnFirstUse,
		"deviceLimit": s.DeviceLimit, "trafficLimitBytes": s.TrafficLimitBytes, "trafficReset": s.TrafficReset,
	}
	var unused []string
	if s.Term == nil {
		unused = append(unused, "months", "days", "startsOnFirstUse")
	}
	if s.Term == nil && !s.NeverExpires {
		stored["expireAt"] = s.ExpireAt
	}
	if s.TrafficResetAt == nil {
		unused = append(unused, "trafficResetAt")
	} else {
		stored["trafficResetAt"] = *s.TrafficResetAt
	}
	if s.Reseller != "" {
		unused = append(unused, "telegram_id")
	} else if s.TelegramID != 0 {
		stored["telegram_id"] = s.TelegramID
	}
	if len(pg.Groups())+len(s.Groups) == 0 {
		unused = append(unused, "groups")
	}
	f := pg.newForm("edit", desk.EditFields, stored)
	f.Control("trafficReset").unset = lang.Text{}
	f.Control("tariff").Help = lang.T("Another tariff brings its limits. The end stays.", "С другим тарифом меняются и лимиты. Срок остаётся.")
	pg.chooseTariff(f, lang.Text{})
	f.drop(unused...)
	return f
}

func (pg customerPages) editCustomer(v customerView) error {
	changes, err := v.Edit.edits() // A renewal since the page was drawn must not be overwritten.
	if err != nil {
		return err
	}
	if changes["neverExpires"] == "true" && changes["expireAt"] == nil {
		delete(changes, "expireAt")
	}
	values, err := desk.ReadEdit(changes)
	if err != nil {
		return err
	}
	if next, found := offering.Of(pg.Provider).Tariff(values.Text("tariff")); found && values.Has("tariff") {
		values = values.Over(schema.Values{"deviceLimit": next.DeviceLimit, "trafficLimitBytes": next.TrafficLimitBytes})
	}
	if effects := pg.lossesOf(v.Item, values); len(effects) > 0 {
		if err := pg.ask(lang.T("This cuts the customer off. Save it?", "Это отключит клиента. Сохранить?"), effects...); err != nil {
			return err
		}
	}
	_, err = pg.customers().Edit(pg.r.Context(), v.UUID, changes)
	return err
}

// lossesOf says what an edit takes from a subscription at once.
func (pg customerPages) lossesOf(s desk.Item, edit schema.Values) (effects []lang.Text) {
	if edit.Flag("disabled") {
		effects = append(effects, lang.T("The subscription will be disabled.", "Подписка будет отключена."))
	}
	if edit.Has("expireAt") && edit.Time("expireAt").Before(time.Now()) {
		effects = append(effects, lang.T("The new end is in the past.", "Новая дата окончания уже прошла."))
	}
	if limit := edit.Int("trafficLimitBytes"); limit > 0 && limit <= s.UsedBytes {
		effects = append(effects, lang.T("It has used %s, which is more than the new limit.", "Уже потрачено %s — больше нового лимита.").F(pg.Size(s.UsedBytes)))
	}
	if s.Status != subscription.Active {
		effects = nil
	}
	if len(effects) > 0 {
		return append(effects, lang.T("Devices that it cuts off: %s", "Устройств, которые это отключит: %s").F(pg.Number(s.Devices)))
	}
	if excess := s.Devices - edit.Int("deviceLimit"); edit.Int("deviceLimit") > 0 && excess > 0 {
		return []lang.Text{lang.T("Devices that lose their slot, those seen longest ago: %d", "Место потеряют устройства, которых не было дольше всех: %d").F(excess)}
	}
	return nil
}

// Customer is what a subscription is called.
func (pg customerPages) Customer(s desk.Item) string {
	switch {
	case s.Name != "":
		return s.Name
	case s.TelegramID != 0:
		return fmt.Sprint("Telegram ", s.TelegramID)
	case s.ClientKey != "":
		return s.ClientKey
	default:
		return pg.T("No name, ", "Без имени, ") + schema.Shorten(s.UUID, 8)
	}
}

// Seller names who has sold a subscription.
func (pg providerPage) Seller(resellerID string) string {
	if name, _, _ := strings.Cut(resellerID, "~"); reseller.IsDeleted(resellerID) {
		return name + pg.T(", deleted", ", удалён")
	}
	return cmp.Or(resellerID, pg.T("Issued by you", "Выдана вами"))
}

// Author names who made a change.
func (pg customerPages) Author(by string) string {
	kind, name, _ := strings.Cut(by, ":")
	if name != "" && kind != history.ByReseller {
		return name + " (" + pg.Word("by."+kind) + ")"
	}
	return strings.TrimSpace(pg.Word("by."+kind) + " " + name)
}

// Change says what an entry of the history did.
func (pg customerPages) Change(e history.Entry) string {
	switch {
	case e.Action == "disabled" && e.To == true:
		return pg.T("Disabled", "Отключена")
	case e.Action == "disabled":
		return pg.T("Enabled", "Включена")
	case e.Action == history.Issued && e.To == nil:
		return pg.T("Issued", "Выдана")
	}
	values := slices.DeleteFunc([]string{pg.changedValue(e.Action, e.From), pg.changedValue(e.Action, e.To)}, isEmpty)
	return strings.TrimSuffix(pg.Word("change."+e.Action)+": "+strings.Join(values, " → "), ": ")
}

func isEmpty(text string) bool { return text == "" }

func (pg customerPages) changedValue(action string, value any) string {
	switch v := value.(type) {
	case time.Time:
		return pg.Date(v)
	case string:
		switch action {
		case "tariff":
			return pg.TariffName(v)
		case history.ResetPeriod:
			return pg.Say(optionLabel(v))
		}
		return v
	case int64:
		switch action {
		case "telegram_id":
			return sheet.Optional(v)
		case history.TrafficReset:
			return pg.Size(v)
		case "trafficLimitBytes":
			return pg.Limit(v)
		}
		return pg.Number(v)
	default:
		return ""
	}
}
