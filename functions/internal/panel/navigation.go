package panel

import (
	"bytes"
	"html/template"
	"io/fs"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/yuin/goldmark/v2/ast"
	"github.com/yuin/goldmark/v2/extension"
	"github.com/yuin/goldmark/v2/parser"
	"github.com/yuin/goldmark/v2/renderer/html"

	"github.com/signpost-vpn/signpost/docs"
	"github.com/signpost-vpn/signpost/functions/internal/palette"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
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

// helpPages has the manual's page for each part of the panel. The first that a path begins with is taken.
var helpPages = [][2]string{
	{"/panel/customers/extend", "tariffs.md#adding-days"}, {"/panel/customers", "README.md#my-vpn-stopped-working"},
	{"/panel/resellers", "README.md#resellers"}, {"/panel/tariffs", "tariffs.md"}, {"/panel/edit/servers", "profiles.md"},
	{"/panel/edit/", "fields.md"}, {"/panel/servers", "nodes.md"}, {"/panel/domains", "migration.md"},
	{"/panel/notifications", "notifications.md"}, {"/panel/alerts", "alerts.md"}, {"/panel/access", "access.md"},
}

// Help is the address of the page's help.
func (pg *page) Help() string {
	const folder = "/panel/help/providers/"
	for _, entry := range helpPages {
		if strings.HasPrefix(pg.Path(), entry[0]) {
			return folder + entry[1]
		}
	}
	return folder + "README.md"
}

func (pg overviewPages) help() error {
	name := pg.r.PathValue("page")
	source, err := docs.ForProviders.ReadFile(name)
	if err != nil {
		return errNoPage
	}
	document := parser.New(parser.WithExtensions(extension.NewTableParser()), parser.WithAutoHeadingID()).Parse(source)
	unlinkMissing(document, source, path.Dir(name))
	renderer := html.New(html.WithExtensions(extension.NewTableHTMLRenderer()))
	var body bytes.Buffer
	if err := renderer.Render(&body, source, document); err != nil {
		return err
	}
	return pg.render("help", lang.T("Help", "Справка"), template.HTML(body.String())) //nolint:gosec // It is the project's own text.
}

// unlinkMissing leaves only the words of a link to a page that the panel does not have, such as the operator's.
func unlinkMissing(parent ast.Node, source []byte, folder string) {
	for n := parent.FirstChild(); n != nil; n = n.NextSibling() {
		link, isLink := n.(*ast.Link)
		if !isLink || leadsSomewhere(link.Destination.Value(source), folder) {
			unlinkMissing(n, source, folder)
			continue
		}
		for link.HasChildren() {
			n = link.FirstChild()
			parent.InsertBefore(link, n)
		}
		parent.RemoveChild(link)
	}
}

func leadsSomewhere(destination, folder string) bool {
	u, err := url.Parse(destination)
	if err != nil || u.IsAbs() || u.Path == "" {
		return err == nil
	}
	_, err = fs.Stat(docs.ForProviders, path.Join(folder, u.Path))
	return err == nil
}

// complain names a problem of the provider's document by its field's label. A
// key that is no field's stays as it was typed, since that is what must be found.
func complain(p fault.Problem) complaint {
	c := complaint{Label: lang.Text{EN: p.Field}, Text: p.Text()}
	if !strings.HasSuffix(p.Field, "].domain") {
		p.Field = overridePath.ReplaceAllString(p.Field, "")
	}
	for _, control := range controls("", lang.Text{}, provider.Fields) {
		if p.Within(control.Path) {
			c.Label, c.Link = control.Label, pageOfField(control.Path)
		}
	}
	if p.Field == health.Field {
		c.Label, c.Link = lang.T("Nodes", "Узлы"), "/panel/servers"
	}
	return c
}

func pageOfField(path string) string {
	for _, name := range []string{"settings", "theme", "vpn", "servers"} {
		if editors[name].has(path) {
			return "/panel/edit/" + name + "?field=" + path
		}
	}
	if path == serversPath {
		return "/panel/servers"
	}
	if path == "overrides" {
		return "/panel/edit/settings"
	}
	if path == tariffsPath {
		return "/panel/tariffs"
	}
	if path == "domains" || strings.HasPrefix(path, "migrations") {
		return "/panel/domains"
	}
	return ""
}
