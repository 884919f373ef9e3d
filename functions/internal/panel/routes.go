package panel

import (
	"cmp"
	"crypto/subtle"
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/functions/internal/subpage"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// route is a page behind the sign-in. It is for owners, apart from what it names for support.
type route struct {
	pattern string
	handle  func(*page) error
	// forSupport has the actions that the role support may send. look stands for opening the page.
	forSupport []string
}

const look = "GET"

var routes = []route{
	{"GET /panel/{$}", in(overviewPages.overview), []string{look}},
	{"POST /panel/leave", in(signInPages.signOut), []string{""}},
	{"GET /panel/help/{page...}", in(overviewPages.help), []string{look}},

	{"GET /panel/customers", in(customerPages.listCustomers), []string{look}},
	{"/panel/customers/{uuid}", in(customerPages.customer), []string{look, "edit", "free", "reset", "rotate"}},
	{"/panel/customers/export", in(customerPages.exportCustomers), nil},
	{"/panel/customers/new", in(customerPages.issue), nil},
	{"/panel/customers/hand-over", in(customerPages.handOver), nil},
	{"/panel/customers/extend", in(customerPages.extend), nil},

	{"/panel/resellers", in(resellerPages.listResellers), nil},
	{"/panel/resellers/{id}", in(resellerPages.reseller), nil},
	{"GET /panel/resellers/{id}/export", in(resellerPages.exportStatement), nil},
	{"GET /panel/tariffs", in(tariffPages.listTariffs), nil},
	{"/panel/tariffs/new", in(tariffPages.addTariff), nil},
	{"/panel/tariffs/edit/{id}", in(tariffPages.editTariff), nil},

	{"/panel/servers", in(serverPages.showServers), nil},
	{"/panel/domains", in(domainPages.domains), nil},
	{"GET /panel/progress", in(domainPages.progress), nil},
	{"/panel/notifications", in(notificationPages.notifications), nil},
	{"/panel/edit/{form}", in(editorPages.edit), nil},
	{"POST /panel/edit/{form}/preview", in(editorPages.preview), nil},
	{"/panel/alerts", in(teamPages.alerts), nil},
	{"/panel/access", in(teamPages.access), nil},

	{"/panel/", func(*page) error { return errNoPage }, nil},
}

func (r route) admits(pg *page) bool {
	asked := look
	if pg.r.Method == http.MethodPost {
		asked = pg.Typed("action")
	}
	return pg.IsOwner() || slices.Contains(r.forSupport, asked)
}

// IsOwner reports whether the visitor may do everything.
func (pg *page) IsOwner() bool { return pg.grant.IsOwner() }

// Visitor is the name of the access that the visitor has signed in with, if it has one.
func (pg *page) Visitor() string { return pg.grant.Name }

// providerPage is a page with what several areas share: the provider's desks, its tariffs, and saving its document.
type providerPage struct{ *page }

// Each area of the panel has its handlers, and what only its templates call, on a type of its own.
type (
	signInPages       struct{ providerPage }
	overviewPages     struct{ providerPage }
	customerPages     struct{ providerPage }
	resellerPages     struct{ providerPage }
	tariffPages       struct{ providerPage }
	serverPages       struct{ providerPage }
	domainPages       struct{ providerPage }
	notificationPages struct{ providerPage }
	editorPages       struct{ providerPage }
	teamPages         struct{ providerPage }
)

// in makes a handler of an area's method.
func in[Area ~struct{ providerPage }](handle func(Area) error) func(*page) error {
	return func(pg *page) error {
		area := Area{providerPage{pg}}
		pg.area = area
		return handle(area)
	}
}

// cookieName is the only cookie that Hosting passes on, so it carries the language and the time zone too.
const cookieName = "__session"

var zoneName = lazy.Pattern(`^[A-Za-z][\w+/-]{0,63}$`)

var errForeignForm = fault.Say(fault.Forbidden, lang.T(
	"the form came from another site or an earlier sign-in; open the page again",
	"форма пришла с другого сайта или из прошлого входа; откройте страницу заново"))

func (pg *page) readCookie() {
	var language, zone string
	if cookie, err := pg.r.Cookie(cookieName); err == nil {
		pg.session, language, _ = strings.Cut(cookie.Value, ".")
		language, zone, _ = strings.Cut(language, ".")
	}
	query := pg.r.URL.Query()
	pg.Language = lang.Choose(cmp.Or(query.Get("lang"), language), pg.r.Header.Get("Accept-Language"))
	pg.Zone, pg.location = readZone(cmp.Or(query.Get("zone"), zone))
	if query.Has("lang") || query.Has("zone") {
		pg.writeCookie()
	}
}

func readZone(name string) (string, *time.Location) {
	if !zoneName().MatchString(name) || name == "Local" {
		return "UTC", time.UTC
	}
	location, _ := time.LoadLocation(name)
	return name, cmp.Or(location, time.UTC)
}

func (pg *page) writeCookie() {
	http.SetCookie(pg.w, &http.Cookie{
		Name: cookieName, Value: pg.session + "." + string(pg.Language) + "." + pg.Zone, Path: "/panel", MaxAge: int(token.SessionLife.Seconds()),
		HttpOnly: true, Secure: !pg.instance.Settings.Local(), SameSite: http.SameSiteLaxMode,
	})
}

// FormKey goes in every form. It guards browsers too old to say where a request came from.
func (pg *page) FormKey() string { return domain.Hash("signpost/form/v1/" + pg.session) }

// signedIn loads the session's provider, or sends the visitor to sign in.
func signedIn(r route) func(*page) error {
	return func(pg *page) error {
		grant, renewed, err := token.Resume(pg.r.Context(), pg.DB, pg.session)
		if fault.Is(err, fault.InvalidToken) {
			return pg.askToSignIn()
		} else if err != nil {
			return err
		}
		if renewed {
			pg.writeCookie()
		}
		if pg.r.Method == http.MethodPost && subtle.ConstantTimeCompare([]byte(pg.r.PostFormValue("formKey")), []byte(pg.FormKey())) != 1 {
			return errForeignForm
		}
		pg.grant = grant
		pg.Provider, _, err = provider.Load(pg.r.Context(), pg.DB, grant.Owner)
		if !r.admits(pg) {
			return token.ErrOwnersOnly
		}
		if err == nil {
			err = r.handle(pg)
		}
		return provider.Explain(pg.r.Context(), pg.DB, grant.Owner, err)
	}
}

func (pg *page) askToSignIn() error {
	asked := pg.r.URL.RequestURI()
	if asked == "/panel/" || pg.Path() == "/panel/leave" {
		return pg.redirect("/panel/enter")
	}
	return pg.redirect("/panel/enter?" + url.Values{"next": {asked}}.Encode())
}

// Next is the page that was asked for before the sign-in. It is always one of the panel's.
func (pg *page) Next() string {
	u, err := url.Parse(pg.r.FormValue("next"))
	if err != nil || !strings.HasPrefix(path.Clean(u.Path), "/panel/") || strings.HasPrefix(u.Path, "/panel/enter") {
		return "/panel/"
	}
	return (&url.URL{Path: path.Clean(u.Path), RawQuery: u.RawQuery}).String()
}

// enter takes a one-time link, or asks for a token. A messenger that previews
// the link does not use it up.
func (pg signInPages) enter() error {
	link := pg.r.URL.Query().Get("link")
	if link == "" || subpage.IsPreview(pg.r) {
		return pg.drawSignIn()
	}
	return pg.begin(token.Link, link)
}

func (pg signInPages) drawSignIn() error {
	return pg.render("enter", lang.T("Sign in", "Вход"), nil)
}

// signIn also takes a link that is pasted in place of a token.
func (pg signInPages) signIn() error {
	typed := strings.TrimSpace(pg.Typed("token"))
	if u, err := url.Parse(typed); err == nil && u.Query().Has("link") {
		return pg.begin(token.Link, u.Query().Get("link"))
	}
	return pg.begin(token.Provider, typed)
}

func (pg signInPages) begin(kind token.Kind, text string) error {
	session, err := token.SignIn(pg.r.Context(), pg.DB, kind, text)
	if err != nil {
		pg.fail(err)
		return pg.drawSignIn()
	}
	pg.session = session
	pg.writeCookie()
	return pg.redirect(pg.Next())
}

func (pg signInPages) signOut() error {
	if _, err := token.Spend(pg.r.Context(), pg.DB, token.Session, pg.session); err != nil && !fault.Is(err, fault.InvalidToken) {
		return err
	}
	pg.session = ""
	pg.writeCookie()
	return pg.redirect("/panel/enter?done=signedout")
}
