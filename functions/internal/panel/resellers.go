package panel

import (
	"strconv"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/roster"
)

func (pg providerPage) resellers() roster.Roster {
	return roster.Roster{API: services.ResellerAPI(pg.instance), ProviderID: pg.Provider.ID, By: pg.by()}
}

func (pg providerPage) resellerIDs() ([]string, error) { return pg.resellers().IDs(pg.r.Context()) }

func (pg resellerPages) showResellerToken(access roster.Access, err error) error {
	if err != nil {
		return err
	}
	pg.Secret = &secret{Title: lang.T("The token of %s", "Токен реселлера %s").F(access.ID), Text: access.Token,
		Advice: lang.T("Give it to the reseller, whose bot calls %s/api/v1 with it.", "Передайте его реселлеру: с ним его бот обращается к %s/api/v1.").F(pg.URL)}
	return nil
}

func (pg resellerPages) listResellers() error {
	f := pg.newForm("create", roster.CreateFields, nil)
	return pg.act(map[string]action{"create": pg.once(func() (string, error) {
		values, err := f.values()
		if err != nil {
			return "", err
		}
		return "", pg.showResellerToken(pg.resellers().Create(pg.r.Context(), values))
	})}, func() error {
		list, err := pg.resellers().List(pg.r.Context(), pg.Cursor())
		if err != nil {
			return err
		}
		return pg.render("resellers", lang.T("Resellers", "Реселлеры"), map[string]any{"Page": list, "Form": f})
	})
}

type resellerView struct {
	roster.Detail
	Sales              chart
	Statement          reseller.Statement
	Adjust, PriceLists *form
}

func (pg resellerPages) reseller() (err error) {
	ctx, ownDesk, id := pg.r.Context(), pg.resellers(), pg.r.PathValue("id")
	v := resellerView{}
	if v.Detail, err = ownDesk.Get(ctx, id); err != nil {
		return err
	}
	v.Adjust = pg.newForm("adjust", roster.AdjustFields, nil)
	v.PriceLists = pg.newForm("prices", offering.PriceFields, map[string]any{"prices": asTyped(v.Prices), "devicePrices": asTyped(v.DevicePrices)})
	return pg.act(map[string]action{
		"adjust": func() (string, error) {
			adjust := ownDesk.Credit
			if pg.r.PostForm.Has("debit") {
				adjust = ownDesk.Debit
			}
			values, err := v.Adjust.values()
			if err != nil {
				return "", err
			}
			_, err = adjust(ctx, id, pg.Typed("requestKey"), values)
			return pg.done("adjust"), err
		},
		"prices": func() (string, error) {
			lists, err := v.PriceLists.edits()
			if pg.r.PostForm.Has("inherit") {
				lists, err = map[string]any{"prices": nil, "devicePrices": nil}, nil
			}
			if err == nil {
				_, err = ownDesk.SetPrices(ctx, id, lists)
			}
			return pg.done("changed"), err
		},
		"refund":  func() (string, error) { return pg.done("refund"), pg.refund(id) },
		"suspend": func() (string, error) { return pg.done("suspend"), ownDesk.Suspend(ctx, id, true) },
		"resume":  func() (string, error) { return pg.done("resume"), ownDesk.Suspend(ctx, id, false) },
		"delete": func() (string, error) {
			if err := ownDesk.MayDelete(ctx, id); err != nil {
				return "", err
			}
			err := pg.ask(lang.T("Delete the reseller %s?", "Удалить реселлера %s?").F(id),
				lang.T("Download its statement first.", "Сначала скачайте его выписку."),
				lang.T("What it has sold keeps working, but only you can extend it. This cannot be undone.", "Проданные им подписки продолжат работать, но продлевать их сможете только вы. Отменить удаление нельзя."))
			if err == nil {
				err = ownDesk.Delete(ctx, id)
			}
			return "/panel/resellers?done=dismiss", err
		},
		"token": pg.once(func() (string, error) {
			err := pg.ask(lang.T("Replace the token of %s?", "Заменить токен реселлера %s?").F(id), lang.T(
				"Its bot can neither sell nor renew until it has the new one. What it has sold keeps working.",
				"Его бот не сможет ни продавать, ни продлевать, пока не получит новый. Проданные подписки продолжат работать."))
			if err != nil {
				return "", err
			}
			return "", pg.showResellerToken(ownDesk.ReplaceToken(ctx, id))
		}),
	}, func() (err error) {
		if v.Statement, err = ownDesk.Statement(ctx, id, pg.Cursor()); err != nil {
			return err
		}
		v.Sales = newChart(v.SalesByDay[len(v.SalesByDay)-chartDays:], func(d roster.Day) bar {
			return dayBar(d.Date, int64(d.Amount), pg.Brief(int64(d.Amount)/100))
		})
		return pg.render("reseller", lang.Text{EN: id}, v)
	})
}

func (pg resellerPages) refund(id string) error {
	ctx, request := pg.r.Context(), map[string]any{"id": pg.Typed("charge")}
	if pg.confirmed() {
		_, err := pg.resellers().Refund(ctx, id, pg.Typed("formId"), request)
		return err
	}
	amount, err := pg.resellers().PreviewRefund(ctx, id, request)
	if err != nil {
		return err
	}
	return pg.ask(lang.T("Refund this charge?", "Вернуть это списание?"),
		lang.T("The reseller gets back %s.", "Реселлеру вернётся %s.").F(pg.Money(amount)),
		lang.T("The customer loses what is left of the time or the devices.", "Клиент потеряет остаток оплаченного времени или устройства."))
}

// chartDays is as many columns as a phone has room for.
const chartDays = 14

// asTyped spells prices as a document does.
func asTyped(prices map[int64]reseller.Kopecks) map[string]any {
	typed := map[string]any{}
	for quantity, price := range prices {
		typed[strconv.FormatInt(quantity, 10)] = float64(price) / 100
	}
	return typed
}

func (pg resellerPages) exportStatement() error {
	return services.ExportStatement(pg.r.Context(), pg.w, pg.resellers(), pg.r.PathValue("id"))
}
