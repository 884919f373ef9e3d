package panel

import (
	"slices"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/sheet"
	"github.com/signpost-vpn/signpost/shared/subscription"
	"github.com/signpost-vpn/signpost/shared/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/subscription/history"
)

func (pg *page) customers() desk.Desk {
	return desk.Desk{DB: pg.DB, Sites: pg.ResellerAPI.Sites, Provider: pg.Provider, By: history.By(history.ByPanel, pg.tokenName)}
}

func (pg *page) filter() (desk.Filter, error) {
	query := pg.r.URL.Query()
	return desk.ReadFilter(map[string]any{
		"q": query.Get("q"), "status": query.Get("status"), "reseller": query.Get("reseller"), "domain": query.Get("domain"), "toTell": query.Get("toTell"),
	})
}

type customersView struct {
	desk.Page
	Filter    desk.Filter
	Statuses  []subscription.Status
	Resellers []string
}

func (pg *page) listCustomers() (err error) {
	v := customersView{Statuses: []subscription.Status{subscription.Active, subscription.Expired, subscription.Limited, subscription.Disabled}}
	if v.Filter, err = pg.filter(); err != nil {
		return err
	}
	if v.Page, err = pg.customers().List(pg.r.Context(), v.Filter, pg.Cursor()); err != nil {
		return err
	}
	if v.Filter.ToTell {
		return pg.render("to-tell", lang.T("Customers to tell by hand", "Кому сообщить вручную"), v)
	}
	resellers, err := pg.resellers().List(pg.r.Context(), "")
	if err != nil {
		return err
	}
	for _, r := range resellers.Items {
		v.Resellers = append(v.Resellers, r.ID)
	}
	// One that is past the first page of resellers is reached from its own page.
	if id := v.Filter.Reseller; id != "" && id != desk.NoReseller && !slices.Contains(v.Resellers, id) {
		v.Resellers = append(v.Resellers, id)
	}
	return pg.render("customers", lang.T("Customers", "Клиенты"), v)
}

func (pg *page) exportCustomers() error {
	filter, err := pg.filter()
	if err != nil {
		return err
	}
	items, err := pg.customers().All(pg.r.Context(), filter, desk.MaxExport)
	if err != nil {
		return err
	}
	sheet.Attach(pg.w, "subscriptions.csv")
	return items.WriteCSV(pg.w)
}

func (pg *page) issue() error {
	terms := pg.Provider.VPN()
	f := pg.newForm("issue", desk.IssueFields, map[string]any{"deviceLimit": terms["deviceLimit"], "trafficLimitBytes": terms["trafficLimitBytes"]})
	months, end := f.Control("months"), f.Control("expireAt")
	months.Default, end.Help = int64(1), lang.T("In place of the months. In UTC.", "Вместо числа месяцев. По UTC.")
	return pg.act(map[string]action{"issue": func() (string, error) {
		values, err := f.values()
		if err != nil {
			return "", err
		}
		if months.Value == "" && end.Value == "" {
			values["months"] = months.Default
		}
		detail, err := pg.customers().Issue(pg.r.Context(), pg.Typed("requestKey"), values)
		return "/panel/customers/" + detail.UUID + "?done=issue", err
	}}, func() error { return pg.render("issue", lang.T("New subscription", "Новая подписка"), f) })
}

func (pg *page) extend() error {
	ctx, ownDesk, f := pg.r.Context(), pg.customers(), pg.newForm("extend", desk.ExtendFields, nil)
	return pg.act(map[string]action{"extend": func() (string, error) {
		request, _ := f.values()
		values, err := schema.ReadRequest(desk.ExtendFields, request)
		if err != nil {
			return "", err
		}
		n, err := ownDesk.CountRunning(ctx)
		if err != nil {
			return "", err
		}
		err = pg.ask(lang.T("Add days to every active subscription?", "Добавить дни всем активным подпискам?"),
			lang.T("Days to add: %d", "Будет добавлено дней: %d").F(values.Int("days")),
			lang.T("Running subscriptions: %s. Those that are out of traffic get nothing.", "Действующих подписок: %s. Те, у которых исчерпан трафик, ничего не получат.").F(pg.Capped(n)),
			lang.T("This cannot be undone. No reseller is charged.", "Отменить это нельзя. С реселлеров ничего не списывается."))
		if err != nil {
			return "", err
		}
		e, err := ownDesk.Extend(ctx, pg.Typed("requestKey"), request, desk.RequestBudget)
		if !e.Done {
			return pg.done("extending"), err
		}
		return pg.done("extend"), err
	}}, func() error {
		earlier, err := ownDesk.Extensions(ctx)
		if err != nil {
			return err
		}
		return pg.render("extend", lang.T("Add days to all", "Добавить дни всем"), map[string]any{"Form": f, "Earlier": earlier})
	})
}
