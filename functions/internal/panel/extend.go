package panel

import (
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

func (pg customerPages) extend() error {
	ctx, ownDesk, f := pg.r.Context(), pg.customers(), pg.newForm("extend", desk.ExtendFields, nil)
	pg.chooseTariff(f, lang.T("Any", "Любой"))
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
			if !e.Done {
				return pg.done("undoing"), err
			}
			return pg.done("undo"), err
		},
	}, func() error {
		earlier, err := ownDesk.Extensions(ctx)
		if err != nil {
			return err
		}
		return pg.render("extend", lang.T("Add days", "Добавить дни"), map[string]any{"Form": f, "Earlier": earlier})
	})
}

func (pg customerPages) addDays(f *form) (next string, err error) {
	request, _ := f.values()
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
