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
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

type customerView struct {
	desk.Detail
	QR          template.URL
	Edit, Renew *form
}

func (pg customerPages) customer() (err error) {
	ctx, ownDesk, id := pg.r.Context(), pg.customers(), pg.r.PathValue("uuid")
	v := &customerView{}
	if v.Detail, err = ownDesk.Get(ctx, id); err != nil {
		return err
	}
	if v.QR, err = qrcode.Image(v.URL); err != nil {
		return err
	}
	if v.Edit, err = pg.customerForm(v.Item); err != nil {
		return err
	}
	v.Renew = pg.newForm("renew", desk.Table(desk.RenewFields...), map[string]any{"tariff": v.TariffID()})
	pg.chooseTariff(v.Renew, lang.Text{})
	devices := lang.T("Devices that it cuts off: %s", "Устройств, которые это отключит: %s").F(pg.Number(v.Devices))
	return pg.act(map[string]action{
		"edit":  func() (string, error) { return pg.done("changed"), pg.editCustomer(v) },
		"renew": func() (string, error) { return pg.done("renew"), pg.renew(v) },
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

func (pg customerPages) renew(v *customerView) error {
	values, err := v.Renew.changes()
	if err != nil {
		return err
	}
	effect, err := pg.customers().PreviewChangeOver(pg.r.Context(), v.UUID, values)
	if err == nil && effect.EN != "" {
		err = pg.ask(lang.T("Renew it on another tariff?", "Продлить по другому тарифу?"), effect)
	}
	if err == nil {
		_, err = pg.customers().Renew(pg.r.Context(), v.UUID, pg.Typed("requestKey"), values)
	}
	return err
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
	case e.Action == history.Issued && isNoDate(e.To):
		return pg.T("Issued: ", "Выдана: ") + pg.changedValue(e.Action, e.To)
	}
	values := slices.DeleteFunc([]string{pg.changedValue(e.Action, e.From), pg.changedValue(e.Action, e.To)}, isEmpty)
	name := pg.Word("change." + e.Action)
	if at := slices.IndexFunc(desk.Fields, func(f desk.Field) bool { return f.Key == e.Action }); at >= 0 {
		name = pg.Say(cmp.Or(words["change."+e.Action], desk.Fields[at].Label))
	}
	return strings.TrimSuffix(name+": "+strings.Join(values, " → "), ": ")
}

func isNoDate(end any) bool {
	return end == string(entitlement.Never) || end == string(entitlement.Waiting)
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
		case "reseller":
			return cmp.Or(v, pg.T("you", "вы"))
		case "name", "groups", "client_key", history.DeviceFreed, history.Imported:
			return v
		}
		if isNoDate(v) {
			return pg.Word("end." + v)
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
