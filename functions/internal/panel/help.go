package panel

import (
	"bytes"
	"html/template"
	"io/fs"
	"net/url"
	"path"
	"strings"

	"github.com/yuin/goldmark"
	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/extension"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/text"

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

func (pg *page) help() error {
	name := pg.r.PathValue("page")
	source, err := docs.ForProviders.ReadFile(name)
	if err != nil {
		return errNoPage
	}
	markdown := goldmark.New(goldmark.WithExtensions(extension.Table), goldmark.WithParserOptions(parser.WithAutoHeadingID()))
	document := markdown.Parser().Parse(text.NewReader(source))
	unlinkMissing(document, path.Dir(name))
	var body bytes.Buffer
	if err := markdown.Renderer().Render(&body, source, document); err != nil {
		return err
	}
	return pg.render("help", lang.T("Help", "Справка"), template.HTML(body.String())) //nolint:gosec // It is the project's own text.
}

// unlinkMissing leaves only the words of a link to a page that the panel does not have, such as the operator's.
func unlinkMissing(parent ast.Node, folder string) {
	for n := parent.FirstChild(); n != nil; n = n.NextSibling() {
		link, isLink := n.(*ast.Link)
		if !isLink || leadsSomewhere(string(link.Destination), folder) {
			unlinkMissing(n, folder)
			continue
		}
		for link.HasChildren() {
			n = link.FirstChild()
			parent.InsertBefore(parent, link, n)
		}
		parent.RemoveChild(parent, link)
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
