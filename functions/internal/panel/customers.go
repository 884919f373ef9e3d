package panel

import (
	"cmp"
	"net/url"
	"slices"

	"github.com/signpost-vpn/signpost/functions/internal/services"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

func (pg providerPage) customers() desk.Desk {
	return desk.Desk{DB: pg.DB, Sites: pg.instance.Settings.Sites(), Provider: pg.Provider, By: pg.by(), IsSupport: !pg.IsOwner()}
}

// by names the visitor in a history.
func (pg providerPage) by() string { return history.By(history.ByPanel, pg.grant.Name) }

var filterKeys = []string{"q", "status", "reseller", "domain", "toTell", "oldLink", "tariff", "endingInDays"}

func (pg customerPages) search() map[string]any { return searchIn(pg.r.URL.Query()) }

func searchIn(query url.Values) map[string]any {
	request := map[string]any{}
	for _, key := range filterKeys {
		request[key] = query.Get(key)
	}
	return request
}

type customersView struct {
	desk.Page
	Filter             desk.Search
	Statuses           []subscription.Status
	Resellers, Tariffs []string
	// Endings are the days that the filter offers.
	Endings []int64
}

func (pg customerPages) listCustomers() (err error) {
	v := customersView{Statuses: []subscription.Status{subscription.Active, subscription.Expired, subscription.Limited, subscription.Disabled}}
	if v.Filter, err = desk.ReadSearch(pg.search()); err != nil {
		return err
	}
	if v.Page, err = pg.customers().Find(pg.r.Context(), v.Filter, pg.Cursor()); err != nil {
		return err
	}
	if v.Filter.ToTell {
		return pg.render("to-tell", lang.T("Customers to tell by hand", "Кому сообщить вручную"), v)
	}
	if v.Resellers, err = pg.resellerIDs(); err != nil {
		return err
	}
	if v.Tariffs, err = pg.customers().TariffIDs(pg.r.Context()); err != nil {
		return err
	}
	if v.Filter.Reseller != desk.NoReseller {
		v.Resellers = including(v.Resellers, v.Filter.Reseller)
	}
	v.Tariffs, v.Endings = including(v.Tariffs, v.Filter.Tariff), including([]int64{1, 3, 7, 30}, v.Filter.EndingInDays)
	return pg.render("customers", lang.T("Customers", "Клиенты"), v)
}

// including keeps a value that came in the address among a filter's options.
func including[T comparable](options []T, chosen T) []T {
	var none T
	if chosen == none || slices.Contains(options, chosen) {
		return options
	}
	return append(options, chosen)
}

func (pg customerPages) exportCustomers() error {
	return services.ExportSubscriptions(pg.r.Context(), pg.w, pg.customers(), pg.search())
}

func (pg customerPages) issue() error {
	terms, asInTariff := offering.Of(pg.Provider).VPN(), lang.T("As in the tariff", "Как в тарифе")
	stored := map[string]any{"deviceLimit": terms["deviceLimit"], "trafficLimitBytes": terms["trafficLimitBytes"]}
	if pg.HasTariffs() {
		stored = map[string]any{"tariff": offering.DefaultTariff}
	}
	f := pg.newForm("issue", desk.Table(desk.FieldsOfIssue()...), stored)
	for _, limit := range []string{"deviceLimit", "trafficLimitBytes"} {
		f.Control(limit).Help = lang.T("Empty is as in the tariff, and 0 is no limit.", "Пусто — как в тарифе, 0 — без ограничений.")
	}
	f.Control("trafficReset").unset = asInTariff
	pg.chooseTariff(f, lang.Text{})
	if f.drop("trafficResetAt"); len(pg.Groups()) == 0 {
		f.drop("groups")
	}
	months, end := f.Control("months"), f.Control("expireAt")
	months.Default, end.Help = int64(1), lang.T("In place of the months.", "Вместо числа месяцев.")
	return pg.act(map[string]action{"issue": func() (string, error) {
		values, err := f.values()
		if err != nil {
			return "", err
		}
		if months.Value+end.Value+f.Control("days").Value+f.Control("neverExpires").Value == "" {
			values["months"] = months.Default
		}
		detail, err := pg.customers().Issue(pg.r.Context(), pg.Typed("requestKey"), values)
		return "/panel/customers/" + detail.UUID + "?done=issue", err
	}}, func() error { return pg.render("issue", lang.T("New subscription", "Новая подписка"), f) })
}

func (pg customerPages) extend() error {
	ctx, ownDesk, f := pg.r.Context(), pg.customers(), pg.newForm("extend", desk.ExtendFields, nil)
	tariffs, err := ownDesk.TariffIDs(ctx)
	if err != nil {
		return err
	}
	pg.chooseTariffOf(f, lang.T("Any", "Любой"), tariffs)
	resellers, err := pg.resellerIDs()
	if err != nil {
		return err
	}
	soldBy := f.Control("reseller")
	soldBy.choose(lang.T("Anybody", "Любой"), append([]string{desk.NoReseller}, resellers...))
	soldBy.Label, soldBy.labels = lang.T("Sold by", "Кто продал"), map[string]string{desk.NoReseller: pg.T("You", "Вы")}
	return pg.act(map[string]action{
		"extend": func() (string, error) { return pg.addDays(f) },
		"undo": func() (string, error) {
			err := pg.ask(lang.T("Take these days back?", "Отменить эти дни?"),
				lang.T("Those who run only on these days are cut off. Time that was bought since stays.", "Те, у кого остались только эти дни, будут отключены. Купленное с тех пор время сохранится."))
			if err != nil {
				return "", err
			}
			e, err := ownDesk.UndoExtension(ctx, pg.Typed("extension"), desk.RequestBudget)
			switch {
			case !e.Done:
				return pg.done("undoing"), err
			case e.Kept > 0:
				return pg.done("undoMost"), err
			default:
				return pg.done("undo"), err
			}
		},
	}, func() error {
		earlier, err := ownDesk.Extensions(ctx, pg.Cursor())
		if err != nil {
			return err
		}
		return pg.render("extend", lang.T("Add days", "Добавить дни"), map[string]any{"Form": f, "Earlier": earlier})
	})
}

func (pg customerPages) addDays(f *form) (next string, err error) {
	request, err := f.values()
	if err != nil {
		return "", err
	}
	if !pg.confirmed() {
		n, err := pg.customers().CountExtended(pg.r.Context(), request)
		if err != nil {
			return "", err
		}
		return "", pg.ask(lang.T("Add the days?", "Добавить дни?"),
			lang.T("Days to add: %s", "Будет добавлено дней: %s").F(f.Control("days").Value),
			lang.T("Subscriptions that get them: %s", "Подписок, которые их получат: %s").F(pg.Number(n)),
			lang.T("No reseller is charged. You can take the days back once.", "С реселлеров ничего не списывается. Добавление можно один раз отменить."))
	}
	e, err := pg.customers().Extend(pg.r.Context(), pg.Typed("requestKey"), request, desk.RequestBudget)
	if !e.Done {
		return pg.done("extending"), err
	}
	return pg.done("extend"), err
}

func (pg customerPages) handOver() error {
	ctx, f := pg.r.Context(), pg.newForm("handOver", desk.HandOverFields, nil)
	resellers, err := pg.resellerIDs()
	if err != nil {
		return err
	}
	f.drop("confirm")
	f.Control("reseller").choose(lang.T("None: take them back", "Нет: вернуть себе"), resellers)
	filter := cmp.Or(pg.Typed("filter"), pg.place().Encode())
	return pg.act(map[string]action{"handOver": func() (string, error) {
		query, _ := url.ParseQuery(filter)
		request, err := f.values()
		if err != nil {
			return "", err
		}
		request["reseller"], request["confirm"] = f.Control("reseller").typed(), pg.confirmed()
		h, err := pg.customers().HandOver(ctx, searchIn(query), request, desk.RequestBudget)
		if err != nil {
			return "", err
		}
		if h.Done < h.Count && pg.confirmed() {
			return pg.done("handingOver") + "&" + query.Encode(), nil
		}
		effects := []lang.Text{lang.T("Subscriptions that are handed over: %s", "Будет передано подписок: %s").F(pg.Number(h.Count))}
		if h.FromResellers > 0 {
			effects = append(effects, lang.T("Those whose present reseller can no longer renew them: %s", "Из них больше не сможет продлевать нынешний реселлер: %s").F(pg.Number(h.FromResellers)))
		}
		for _, s := range h.WithoutTelegramID {
			effects = append(effects, lang.T("Stays, since it has no Telegram id: %s", "Останется, так как нет Telegram id: %s").F(cmp.Or(s.Name, s.UUID)))
		}
		return "/panel/customers?done=handOver", pg.ask(lang.T("Hand them over?", "Передать?"), effects...)
	}}, func() error {
		return pg.render("hand-over", lang.T("Hand customers over", "Передать клиентов"), map[string]any{"Form": f, "Filter": filter})
	})
}
