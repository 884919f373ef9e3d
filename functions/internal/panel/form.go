package panel

import (
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// form is the controls that one button sends.
type form struct {
	Controls []*control
	// Unsaved is set if the form shows what was sent and not taken.
	Unsaved bool
	// stored is what was read for this request, by path.
	stored map[string]any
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
	f.Unsaved, pg.sent = true, f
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
	return doc, fault.Fields(problems...)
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
