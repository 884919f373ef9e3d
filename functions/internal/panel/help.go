package panel

import (
	"bytes"
	"html/template"
	"io/fs"
	"net/url"
	"path"
	"strings"

	"github.com/yuin/goldmark/v2/ast"
	"github.com/yuin/goldmark/v2/extension"
	"github.com/yuin/goldmark/v2/parser"
	"github.com/yuin/goldmark/v2/renderer/html"

	"github.com/signpost-vpn/signpost/docs"
	"github.com/signpost-vpn/signpost/internal/lang"
)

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
