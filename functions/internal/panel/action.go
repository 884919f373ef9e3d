package panel

import (
	"crypto/rand"
	"errors"
	"html/template"
	"log/slog"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

// An action carries out a form. It returns where to go next, or "" to show the page again with the result.
type action func() (next string, err error)

// act carries out the action that a POST names, and draws the page unless that leads elsewhere.
func (pg *page) act(actions map[string]action, draw func() error) error {
	if pg.r.Method != http.MethodPost {
		return draw()
	}
	run, known := actions[pg.Typed("action")]
	if !known {
		return errNoPage
	}
	return pg.carryOut(run, draw)
}

func (pg *page) carryOut(run action, draw func() error) error {
	if pg.r.PostForm.Has("cancelled") {
		return draw() // With what was typed before the question.
	}
	next, err := run()
	switch {
	case errors.Is(err, errUnconfirmed):
	case err != nil:
		pg.fail(err)
	case next != "":
		return pg.redirect(next)
	}
	return draw()
}

// FormID goes in every form, so that one which is sent anew differs from a repeat.
func (*page) FormID() string { return rand.Text() }

// once guards an action that would do its work again, such as replacing a token, from the reload of its page.
func (pg *page) once(run action) action {
	return func() (next string, err error) {
		if pg.Typed("formId") == "" {
			return run() // Without an id, a repeat cannot be told from a new form.
		}
		repeated, err := token.Once(pg.r.Context(), pg.DB, pg.Path()+"?"+pg.r.PostForm.Encode(), func() (err error) {
			next, err = run()
			return err
		})
		if repeated {
			return pg.done("repeated"), nil
		}
		return next, err
	}
}

// done is the address of the page itself, with the notice that its action has earned.
func (pg *page) done(notice string) string { return pg.Path() + "?done=" + notice }

// question is a step that the provider has yet to agree to.
type question struct {
	Title   lang.Text
	Effects []lang.Text
	// Fields are the form as it was sent, to be sent again.
	Fields url.Values
}

var errUnconfirmed = errors.New("the step waits for a yes")

func (pg *page) confirmed() bool { return pg.r.PostForm.Has("confirmed") }

// ask returns nil once the provider has agreed. Until then it puts the question on the page.
func (pg *page) ask(title lang.Text, effects ...lang.Text) error {
	if pg.confirmed() {
		return nil
	}
	pg.Question = &question{Title: title, Effects: effects, Fields: maps.Clone(pg.r.PostForm)}
	return errUnconfirmed
}

// secret is a token or a file that is shown once, in the reply itself, which is never stored.
type secret struct {
	Title, Advice lang.Text
	Text          string
	// Link, if set, signs in to the panel. QR is its picture.
	Link string
	QR   template.URL
}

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
