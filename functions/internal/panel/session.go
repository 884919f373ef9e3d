package panel

import (
	"crypto/subtle"
	"net/http"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/functions/internal/subpage"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/domain"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/token"
)

const (
	// cookieName is the only cookie that Hosting passes on, so it carries the language too.
	cookieName  = "__session"
	sessionLife = 7 * 24 * time.Hour
)

var errForeignForm = fault.Say(fault.Forbidden, lang.T(
	"the form came from another site or an earlier sign-in; open the page again",
	"форма пришла с другого сайта или из прошлого входа; откройте страницу заново"))

func (pg *page) readCookie() {
	var remembered string
	if cookie, err := pg.r.Cookie(cookieName); err == nil {
		pg.session, remembered, _ = strings.Cut(cookie.Value, ".")
	}
	pg.Language = lang.Choose(remembered, pg.r.Header.Get("Accept-Language"))
	if chosen := pg.r.URL.Query().Get("lang"); chosen != "" {
		pg.Language = lang.Choose(chosen, "")
		pg.writeCookie()
	}
}

func (pg *page) writeCookie() {
	http.SetCookie(pg.w, &http.Cookie{
		Name: cookieName, Value: pg.session + "." + string(pg.Language), Path: "/panel", MaxAge: int(sessionLife.Seconds()),
		HttpOnly: true, Secure: !pg.PlainHTTP, SameSite: http.SameSiteLaxMode,
	})
}

// FormKey goes in every form. It guards browsers too old to say where a request came from.
func (pg *page) FormKey() string { return domain.Hash("signpost/form/v1/" + pg.session) }

// signedIn loads the session's provider, or sends the visitor to sign in.
func signedIn(handle func(*page) error) func(*page) error {
	return func(pg *page) error {
		grant, err := token.Check(pg.r.Context(), pg.DB, token.Session, pg.session)
		if fault.Is(err, fault.InvalidToken) {
			return pg.redirect("/panel/enter")
		} else if err != nil {
			return err
		}
		if pg.r.Method == http.MethodPost && subtle.ConstantTimeCompare([]byte(pg.r.PostFormValue("formKey")), []byte(pg.FormKey())) != 1 {
			return errForeignForm
		}
		pg.tokenName = grant.Name
		if pg.Provider, _, err = provider.Load(pg.r.Context(), pg.DB, grant.Owner); err == nil {
			err = handle(pg)
		}
		return provider.Explain(pg.r.Context(), pg.DB, grant.Owner, err)
	}
}

// enter takes a one-time link, or asks for a token. A messenger that previews
// the link does not use it up.
func (pg *page) enter() error {
	link := pg.r.URL.Query().Get("link")
	if link == "" || subpage.IsPreview(pg.r) {
		return pg.drawSignIn()
	}
	return pg.begin(token.Spend(pg.r.Context(), pg.DB, token.Link, link))
}

func (pg *page) drawSignIn() error { return pg.render("enter", lang.T("Sign in", "Вход"), nil) }

func (pg *page) signIn() error {
	return pg.begin(token.Check(pg.r.Context(), pg.DB, token.Provider, strings.TrimSpace(pg.r.PostFormValue("token"))))
}

// begin trades a credential for a session, so that the cookie never holds the API token.
func (pg *page) begin(grant token.Grant, err error) error {
	if err == nil {
		grant.Kind, grant.ExpireAt = token.Session, time.Now().Add(sessionLife)
		pg.session, err = token.Issue(pg.r.Context(), pg.DB, grant, false)
	}
	if err != nil {
		pg.fail(err)
		return pg.drawSignIn()
	}
	pg.writeCookie()
	return pg.redirect("/panel/")
}

func (pg *page) signOut() error {
	if _, err := token.Spend(pg.r.Context(), pg.DB, token.Session, pg.session); err != nil && !fault.Is(err, fault.InvalidToken) {
		return err
	}
	pg.session = ""
	pg.writeCookie()
	return pg.redirect("/panel/enter?done=signedout")
}
