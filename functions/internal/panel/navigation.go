package panel

import (
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/functions/internal/palette"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
)

// link is an entry of the navigation.
type link struct {
	Path, Icon string
	Label      lang.Text
	// Heading begins a group of entries.
	Heading lang.Text
	Current bool
}

// Navigation marks the entry that the page belongs to.
func (pg *page) Navigation() []link {
	links := []link{
		{Path: "/panel/", Icon: "overview", Label: lang.T("Overview", "Обзор")},
		{Path: "/panel/customers", Icon: "people", Label: lang.T("Customers", "Клиенты"), Heading: lang.T("Sales", "Продажи")},
		{Path: "/panel/resellers", Icon: "reseller", Label: lang.T("Resellers", "Реселлеры")},
		{Path: "/panel/tariffs", Icon: "tag", Label: lang.T("Tariffs", "Тарифы")},
		{Path: "/panel/edit/vpn", Icon: "book", Label: editors["vpn"].Title},
		{Path: "/panel/servers", Icon: "server", Label: lang.T("Servers", "Серверы"), Heading: lang.T("Network", "Сеть")},
		{Path: "/panel/domains", Icon: "globe", Label: lang.T("Domains", "Домены")},
		{Path: "/panel/notifications", Icon: "bell", Label: lang.T("Notifications", "Уведомления"), Heading: lang.T("App", "Приложение")},
		{Path: "/panel/edit/settings", Icon: "sliders", Label: lang.T("Settings", "Настройки")},
		{Path: "/panel/edit/theme", Icon: "drop", Label: editors["theme"].Title},
		{Path: "/panel/alerts", Icon: "megaphone", Label: lang.T("Alerts", "Оповещения"), Heading: lang.T("Team", "Команда")},
		{Path: "/panel/access", Icon: "lifebuoy", Label: lang.T("Access", "Доступ")},
	}
	if !pg.IsOwner() {
		links = slices.DeleteFunc(links, func(l link) bool { return l.Path != "/panel/customers" })
	}
	here := strings.Replace(pg.Path(), "/edit/servers", "/servers", 1)
	for i, l := range links {
		links[i].Current = here == l.Path || strings.HasPrefix(here, l.Path+"/")
	}
	return links
}

// Brand gives the panel the provider's accent, if it has one.
func (pg *page) Brand() template.CSS {
	if pg.Provider == nil {
		return ""
	}
	return palette.Brand(appearance.On(pg.Provider, ""))
}

// MayReload reports whether asking for the page again would show the same.
func (pg *page) MayReload() bool { return pg.r.Method == http.MethodGet && pg.Error == nil }

// Path is the page's own.
func (pg *page) Path() string { return pg.r.URL.Path }

// place returns the parts of the page's address that say what it shows.
func (pg *page) place() url.Values {
	query := url.Values{}
	for _, key := range append([]string{"cursor", "tab", "next"}, filterKeys...) {
		if value := pg.r.URL.Query().Get(key); value != "" {
			query.Set(key, value)
		}
	}
	return query
}

// OtherLanguage is the address of the same page in the other language.
func (pg *page) OtherLanguage() string {
	query := pg.place()
	query.Set("lang", pg.T("ru", "en"))
	return "?" + query.Encode()
}

// Cursor is that of the page of a list which is shown.
func (pg *page) Cursor() string { return pg.r.URL.Query().Get("cursor") }

// WithCursor returns the address of another page of the same list.
func (pg *page) WithCursor(path, cursor string) string {
	query := pg.place()
	if query.Set("cursor", cursor); cursor == "" {
		query.Del("cursor")
	}
	return path + "?" + query.Encode()
}
