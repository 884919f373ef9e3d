package subpage

import (
	"bytes"
	"crypto/rand"
	_ "embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"sync"

	"github.com/signpost-vpn/signpost/internal/lang"
)

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	style template.CSS
	//go:embed page.js
	script template.JS

	templates = sync.OnceValue(func() *template.Template {
		return template.Must(template.New("").Funcs(template.FuncMap{
			"style":     func() template.CSS { return style },
			"script":    func() template.JS { return script },
			"platforms": func() []platform { return platforms },
		}).Parse(markup))
	})
)

const policy = "default-src 'none'; img-src data:; style-src 'nonce-%[1]s'; script-src 'nonce-%[1]s'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"

// view is what page.html is given.
type view struct {
	Language lang.Language
	Platform platform
	Nonce    string
	Colors   template.CSS

	Title, Announce, URL string

	Summary  summary
	Devices  deviceList
	Advice   *advice
	Contacts []button
	// Guides and QR are empty unless the subscription is active.
	Guides []guide
	QR     template.URL
}

type button struct {
	Label lang.Text
	URL   template.URL
}

// T picks the page's language.
func (v view) T(en, ru string) string { return v.Say(lang.T(en, ru)) }

// Say returns a text in the page's language.
func (v view) Say(text lang.Text) string { return text.In(v.Language) }

// OnPlatform is the address of this page for another platform.
func (v view) OnPlatform(p platform) string { return pageQuery(string(v.Language), p) }

// Translated is the address of this page in the other language.
func (v view) Translated() string { return pageQuery(v.T("ru", "en"), v.Platform) }

func pageQuery(language string, p platform) string {
	query := url.Values{"lang": {language}}
	if p.ID != "" {
		query.Set("platform", p.ID)
	}
	return "?" + query.Encode()
}

func (v view) send(w http.ResponseWriter, status int, templateName string) error {
	v.Nonce = rand.Text()
	var body bytes.Buffer
	if err := templates().ExecuteTemplate(&body, templateName, v); err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", fmt.Sprintf(policy, v.Nonce))
	w.Header().Set("Referrer-Policy", "no-referrer")
	w.Header().Set("X-Robots-Tag", "noindex")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w)
	return nil
}
