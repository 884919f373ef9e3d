package panel

import (
	"cmp"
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
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// form is the controls that one button sends.
type form struct {
	Controls []*control
	// Unsaved is set if the form shows what was sent and not taken.
	Unsaved bool
	// stored is what was read for this request, by path.
	stored map[string]any
	// posted is what was sent, also for controls that the form no longer has.
	posted url.Values
}

// Typed returns what was in a field of the form that was just sent.
func (pg *page) Typed(name string) string { return pg.r.PostFormValue(name) }

// RequestKey lets the server tell a form that is sent twice from two forms.
// It is kept after a failure, when the first may have landed.
func (pg *page) RequestKey() string { return cmp.Or(pg.Typed("requestKey"), rand.Text()) }

// newForm makes the form for an action. It shows stored, or what was typed if it has just been sent.
func (pg *page) newForm(action string, fields []schema.Field, stored map[string]any) *form {
	f := &form{Controls: controls("", lang.Text{}, fields), stored: stored}
	if pg.r.PostForm.Has("zone") {
		_, pg.location = readZone(pg.Typed("zone")) // A form's times are in the zone that it was drawn in.
	}
	for _, c := range f.Controls {
		c.zone = pg.location
		c.ID, c.Was = action+"-"+c.Path, c.show(c.in(stored))
		c.Value = c.Was
	}
	if pg.Typed("action") == action {
		pg.take(f)
	}
	return f
}

// take fills a form with what was sent, and makes it the one that problems are shown in.
func (pg *page) take(f *form) {
	for _, c := range f.Controls {
		c.read(pg.r.PostForm)
	}
	f.Unsaved, f.posted, pg.sent = true, pg.r.PostForm, f
}

// Control returns the control at a path.
func (f *form) Control(path string) *control {
	return f.Controls[slices.IndexFunc(f.Controls, func(c *control) bool { return c.Path == path })]
}

// drop takes controls off the form.
func (f *form) drop(paths ...string) {
	f.Controls = slices.DeleteFunc(f.Controls, func(c *control) bool { return slices.Contains(paths, c.Path) })
}

// changes returns only the values that this person changed, so that saving
// leaves alone whatever somebody else has changed meanwhile.
func (f *form) changes() (map[string]any, error) { return f.collect((*control).changed) }

// values returns every value that is filled in.
func (f *form) values() (map[string]any, error) {
	return f.collect(func(c *control) bool { return c.Value != "" })
}

func (f *form) collect(wanted func(*control) bool) (map[string]any, error) {
	doc := map[string]any{}
	var problems []fault.Problem
	for _, c := range f.Controls {
		if !wanted(c) {
			continue
		}
		c.put(doc)
		if problem, found := c.slip(); found {
			problems = append(problems, fault.At(c.Path, problem))
		}
	}
	return doc, cmp.Or(f.refuseOrphans(), fault.Fields(problems...))
}

var fieldIsGone = lang.T(
	"something has changed since you opened this page, so “%s” (%s) no longer applies. Nothing was saved; look at the page again",
	"с тех пор как вы открыли страницу, что-то изменилось, и «%s» (%s) больше не применимо. Ничего не сохранено; посмотрите страницу ещё раз")

// refuseOrphans refuses what was typed into a control that has gone since the form was drawn.
func (f *form) refuseOrphans() error {
	for _, name := range slices.Sorted(maps.Keys(f.posted)) {
		path, isControl := strings.CutPrefix(name, "was.")
		if !isControl || slices.ContainsFunc(f.Controls, func(c *control) bool { return c.Path == path }) {
			continue
		}
		gone := control{Path: path}
		if gone.read(f.posted); gone.changed() {
			return fault.Say(fault.Conflict, fieldIsGone.F(schema.Shorten(gone.Value, 100), schema.Shorten(path[strings.LastIndex(path, ".")+1:], 40)))
		}
	}
	return nil
}

var changedMeanwhile = lang.T(
	"somebody changed this to “%s” while you were editing; save again to replace that",
	"пока вы редактировали, кто-то изменил это на «%s»; сохраните ещё раз, чтобы заменить")

// clashes finds the fields that two people changed differently. Each is told
// once: it then carries the other person's value as the one it replaces.
func (f *form) clashes(stored func(*control) string) error {
	var problems []fault.Problem
	for _, c := range f.Controls {
		if !c.changed() {
			continue
		}
		if now := stored(c); now != c.Was && now != c.Value {
			problems, c.Was = append(problems, fault.At(c.Path, changedMeanwhile.F(strings.ReplaceAll(now, "\n", ", ")))), now
		}
	}
	if len(problems) == 0 {
		return nil
	}
	return &fault.Error{Code: fault.Conflict, Problems: problems, Message: lang.T(
		"Somebody else has edited the marked fields.", "Отмеченные поля изменил кто-то другой.")}
}

// edits is changes for a form from newForm, unless somebody else has changed the same fields meanwhile.
func (f *form) edits() (map[string]any, error) {
	if err := f.clashes(func(c *control) string { return c.show(c.in(f.stored)) }); err != nil {
		return nil, err
	}
	return f.changes()
}

// mark puts each problem beside its control, and returns those that have none.
func (f *form) mark(problems []fault.Problem) (elsewhere []fault.Problem) {
	for _, p := range problems {
		at := slices.IndexFunc(f.Controls, func(c *control) bool { return p.Within(c.Path) })
		if at < 0 {
			elsewhere = append(elsewhere, p)
		} else if c := f.Controls[at]; !slices.Contains(c.Problems, p.Text()) {
			c.Problems = append(c.Problems, p.Text())
		}
	}
	return elsewhere
}

// section is a group of controls under a heading.
type section struct {
	Title    lang.Text
	Controls []*control
}

// Sections groups the controls.
func (f *form) Sections() (grouped []section) {
	for _, c := range f.Controls {
		if len(grouped) == 0 || grouped[len(grouped)-1].Title != c.Group {
			grouped = append(grouped, section{Title: c.Group})
		}
		last := &grouped[len(grouped)-1]
		last.Controls = append(last.Controls, c)
	}
	return grouped
}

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
	// Option, if set, is a switch that goes with the answer.
	Option lang.Text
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
