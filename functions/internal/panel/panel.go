// Package panel is the web interface in which a provider runs its service.
//
// Pages are rendered on the server and work without JavaScript, which adds only
// conveniences such as tabs, previews and the warning about unsaved edits. Every page gets its provider
// from the session and from nowhere else.
package panel

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"embed"
	"encoding/hex"
	"errors"
	"html/template"
	"io/fs"
	"net/http"
	"sync"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

//go:embed assets templates
var files embed.FS

// maxForm has room for the largest provider's document twice, as it was and as it is typed, with every byte escaped.
const maxForm = 2 << 20

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.New("").Funcs(helpers).ParseFS(files, "templates/*.html"))
})

// New returns the handler for everything under /panel/.
func New(instance *serve.Instance) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /{$}", http.RedirectHandler("/panel/", http.StatusFound)) // The function's own URL.
	mux.HandleFunc("GET /panel/assets/{version}/{name}", serveAsset)
	mux.Handle("GET /panel/enter", servePage(instance, in(signInPages.enter)))
	mux.Handle("POST /panel/enter", servePage(instance, in(signInPages.signIn)))
	for _, r := range routes {
		mux.Handle(r.pattern, servePage(instance, signedIn(r)))
	}
	return mux
}

var errNoPage = fault.Say(fault.NotFound, lang.T("there is no such page", "такой страницы нет"))

// page is one request, with what every page needs. The type of each area adds the rest.
type page struct {
	formatter
	instance *serve.Instance
	DB       *firestore.Client
	// URL is where Signpost is served.
	URL     string
	w       http.ResponseWriter
	r       *http.Request
	session string
	// grant is whom the session stands for.
	grant token.Grant
	// Zone is the name that the browser gives its time zone.
	Zone string
	// area is what the template sees: the page with the methods of its area.
	area any
	// sent is the form that a POST has filled in.
	sent *form
	// tariffs is nil until they are needed.
	tariffs []offering.Tariff

	Nonce    string
	Provider *provider.Provider
	// Notice is good news, Caution is news with a catch, and Error the reason why a form was not taken.
	Notice, Caution string
	Error           *fault.Error
	Complaints      []complaint
	Question        *question
	Secret          *secret

	Title lang.Text
	Data  any
}

func servePage(instance *serve.Instance, handle func(*page) error) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		pg := &page{instance: instance, DB: instance.DB, URL: instance.Settings.URL(), w: w, r: r, Nonce: rand.Text()}
		pg.area = pg
		pg.readCookie()
		pg.Notice = notices[r.URL.Query().Get("done")].In(pg.Language)
		w.Header().Set("Content-Security-Policy", "default-src 'none'; script-src 'self'; style-src 'self' 'nonce-"+pg.Nonce+
			"'; img-src 'self' data:; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'")
		// Hosting drops Set-Cookie from a reply that is not private.
		w.Header().Set("Cache-Control", "private, no-store")
		w.Header().Set("Referrer-Policy", "same-origin")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		err := pg.readForm()
		if err == nil {
			err = handle(pg)
		}
		if err != nil {
			pg.fail(err)
			_ = pg.render("error", lang.T("Something is wrong", "Что-то не так"), nil)
		}
	})
}

var sameOrigin = http.NewCrossOriginProtection()

func (pg *page) readForm() error {
	// Behind Hosting, the host that the browser sees is in this header.
	asked := *pg.r
	asked.Host = cmp.Or(pg.r.Header.Get("X-Forwarded-Host"), pg.r.Host)
	if sameOrigin.Check(&asked) != nil {
		return errForeignForm
	}
	pg.r.Body = http.MaxBytesReader(pg.w, pg.r.Body, maxForm)
	err := pg.r.ParseForm()
	if _, over := errors.AsType[*http.MaxBytesError](err); over {
		return fault.Say(fault.TooLarge, lang.T("the form is over %d KiB", "форма больше %d КиБ").F(maxForm>>10))
	} else if err != nil {
		return fault.Say(fault.Invalid, lang.T("the form could not be read", "не удалось прочитать форму"))
	}
	return nil
}

func (pg *page) render(name string, title lang.Text, data any) error {
	pg.Title, pg.Data = title, data
	if pg.Question != nil || pg.Secret != nil {
		name = "alone"
	}
	var body bytes.Buffer
	if err := templates().ExecuteTemplate(&body, name, pg.area); err != nil {
		return err
	}
	pg.w.Header().Set("Content-Type", "text/html; charset=utf-8")
	if pg.Error != nil {
		pg.w.WriteHeader(pg.Error.Code.Status())
	}
	_, _ = body.WriteTo(pg.w)
	return nil
}

func (pg *page) redirect(path string) error {
	http.Redirect(pg.w, pg.r, path, http.StatusSeeOther)
	return nil
}

// assetsVersion changes with any asset. It is part of their addresses, so browsers may keep them for good.
var assetsVersion = sync.OnceValue(func() string {
	sum := sha256.New()
	names, _ := fs.Glob(files, "assets/*")
	for _, name := range names {
		content, _ := files.ReadFile(name)
		sum.Write(content)
	}
	return hex.EncodeToString(sum.Sum(nil)[:6])
})

// Asset returns the address of a style sheet, a script or a picture.
func (*page) Asset(name string) string { return "/panel/assets/" + assetsVersion() + "/" + name }

func serveAsset(w http.ResponseWriter, r *http.Request) {
	// During a deployment, a page of one version can reach an instance of another.
	if r.PathValue("version") == assetsVersion() {
		w.Header().Set("Cache-Control", "public, max-age=31536000, immutable")
	}
	http.ServeFileFS(w, r, files, "assets/"+r.PathValue("name"))
}
