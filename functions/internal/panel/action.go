package panel

import (
	"crypto/rand"
	"errors"
	"html/template"
	"maps"
	"net/http"
	"net/url"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider/token"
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
