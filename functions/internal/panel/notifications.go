package panel

import (
	"cmp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/notification"
	"github.com/signpost-vpn/signpost/shared/provider"
)

const historyLength = 50

type notificationsView struct {
	Draft   *form
	Admins  []string
	History []notification.Notification
}

// notifications keeps the draft on the page after a count or a test, since the real thing comes next.
func (pg notificationPages) notifications() error {
	ctx, id := pg.r.Context(), pg.Provider.ID
	held, err := provider.Held(ctx, pg.DB, id)
	if err != nil {
		return err
	}
	draft := &form{Controls: controls("", lang.T("Message", "Сообщение"), notification.Fields)}
	draft.Control("targetSegment.domain").choose(lang.T("All domains", "Все домены"), held.Domains())
	platform := draft.Control("targetSegment.platform")
	platform.choose(lang.T("All platforms", "Все платформы"), slices.DeleteFunc(slices.Clone(platform.options), func(name string) bool { return name == "all" }))
	v := notificationsView{Draft: draft, Admins: appearance.On(pg.Provider, "").Settings.Texts("adminHwids")}

	withDraft := func(run func(content map[string]any) (string, error)) action {
		return func() (string, error) {
			pg.take(draft)
			content, err := draft.values()
			if err != nil {
				return "", err
			}
			return run(content)
		}
	}
	return pg.act(map[string]action{
		"count": withDraft(func(content map[string]any) (string, error) {
			n, err := notification.Audience(ctx, pg.DB, id, content)
			if err != nil {
				return "", err
			}
			pg.Notice = pg.T("Devices in this audience: ", "Устройств среди получателей: ") + pg.Number(n)
			unreachable, err := pg.customers().CountWithoutTheApp(ctx)
			if unreachable > 0 {
				pg.Notice += pg.T(". Customers whom it cannot reach, because they use other apps: ", ". Клиентов, до которых оно не дойдёт, потому что у них другие приложения: ") + pg.Number(unreachable)
			}
			return "", err
		}),
		"test": pg.once(withDraft(func(content map[string]any) (string, error) {
			if !slices.Contains(v.Admins, pg.Typed("admin")) {
				return "", errNoPage
			}
			content["targetSegment"] = map[string]any{"hwid": pg.Typed("admin")}
			_, err := notification.Create(ctx, pg.DB, id, content)
			pg.Notice = pg.T("The test is on its way to the admin device.", "Тест отправляется на устройство администратора.")
			return "", err
		})),
		"submit": pg.once(withDraft(func(content map[string]any) (string, error) {
			_, err := notification.Create(ctx, pg.DB, id, content)
			return pg.done("submit"), err
		})),
		"cancel": func() (string, error) {
			_, err := notification.Cancel(ctx, pg.DB, id, pg.Typed("id"))
			return pg.done("cancel"), err
		},
	}, func() (err error) {
		if v.History, err = notification.List(ctx, pg.DB, id, "", historyLength); err != nil {
			return err
		}
		return pg.render("notifications", lang.T("Notifications", "Уведомления"), v)
	})
}

// Audience says in words whom a notification is for.
func (pg notificationPages) Audience(n notification.Notification) string {
	var filters []string
	for _, c := range controls("", lang.Text{}, notification.Fields) {
		if value := c.show(c.in(map[string]any{"targetSegment": n.TargetSegment})); value != "" {
			filters = append(filters, pg.Say(c.Label)+": "+strings.ReplaceAll(value, "\n", ", "))
		}
	}
	return cmp.Or(strings.Join(filters, " · "), pg.T("All devices", "Все устройства"))
}
