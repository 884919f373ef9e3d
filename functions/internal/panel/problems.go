package panel

import (
	"errors"
	"log/slog"
	"regexp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

// complaint is a problem under the label of its field.
type complaint struct {
	Label, Text lang.Text
	// Link leads to the field, if it is on any page.
	Link string
}

var (
	overridePath = regexp.MustCompile(`^overrides\[\d+\]\.`)
	// entryPath leads to an entry of a list that has a form of its own.
	entryPath = regexp.MustCompile(`^(overrides|vpn\.tariffs)\[\d+\]\.`)
)

// fail keeps an error for the page to show. Showing it on the form's own page
// means that what was typed is not lost.
func (pg *page) fail(err error) {
	pg.Error, pg.Notice = fault.Public(err), ""
	if pg.Error.Code == fault.Unavailable || errors.Is(err, store.ErrRefused) {
		slog.ErrorContext(pg.r.Context(), "request failed", "function", "Panel", "error", err)
	}
	problems := slices.Clone(pg.Error.Problems)
	for i, p := range problems {
		problems[i].Field = entryPath.ReplaceAllString(p.Field, "")
	}
	if pg.sent != nil {
		problems = pg.sent.mark(problems)
		for _, c := range pg.sent.Controls {
			c.Focus = len(c.Problems) > 0 && len(pg.Complaints) == 0
			for _, text := range c.Problems {
				pg.Complaints = append(pg.Complaints, complaint{Label: c.Label, Text: text, Link: "#" + c.ID})
			}
		}
	}
	for _, p := range problems {
		pg.Complaints = append(pg.Complaints, complain(p))
	}
}

// complain names a problem of the provider's document by its field's label. A
// key that is no field's stays as it was typed, since that is what must be found.
func complain(p fault.Problem) complaint {
	c := complaint{Label: lang.Text{EN: p.Field}, Text: p.Text()}
	p.Field = overridePath.ReplaceAllString(p.Field, "")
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
	if path == tariffsPath {
		return "/panel/tariffs"
	}
	if path == "domains" || strings.HasPrefix(path, "migrations") {
		return "/panel/domains"
	}
	return ""
}
