// Package subpage is the page that a browser gets at a subscription URL. It works
// without its script and loads nothing, not even the logo: the address is a
// secret, and other hosts may be blocked.
package subpage

import (
	"bytes"
	"cmp"
	"crypto/rand"
	_ "embed"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/signpost-vpn/signpost/functions/internal/palette"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/operatorapp"
	"github.com/signpost-vpn/signpost/internal/qrcode"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
)

var (
	previewAgent = lazy.Pattern(`(?i)telegrambot|twitterbot|slackbot|discordbot|googlebot|bingbot|yandexbot|applebot|linkedinbot|whatsapp|viber|facebookexternalhit|vkshare|preview`)
	otherApp     = regexp.MustCompile(`(?i)incy|v2ray|xray|streisand|shadowrocket|neko|v2box|karing`)
)

// IsPreview reports whether a request is from a messenger or a crawler that is only looking at a link.
func IsPreview(r *http.Request) bool { return previewAgent().MatchString(r.UserAgent()) }

// Wanted reports whether a request is from a browser or a link preview, and not from a VPN app.
func Wanted(r *http.Request) bool {
	agent := r.UserAgent()
	switch {
	case IsPreview(r):
		return true
	case r.Header.Get("X-Hwid") != "", profile.ForAgent(agent) != nil, otherApp.MatchString(agent):
		return false
	default:
		return strings.HasPrefix(agent, "Mozilla/") || strings.Contains(r.Header.Get("Accept"), "text/html")
	}
}

// Page is what the page of one subscription is made from.
type Page struct {
	link.Visit
	Request link.Request
	OwnApp  operatorapp.App
	// URL is the subscription's.
	URL string
	// Seller has the links of its reseller, if there are any.
	Seller reseller.Contacts
	// Verdict says whether it works.
	Verdict health.Outcome
}

// Write sends the page. The browser's request decides which platform's apps are shown.
func (p Page) Write(w http.ResponseWriter, browser *http.Request) error {
	s, vpn, look, now := p.Subscription, offering.Of(p.Provider).VPN(), appearance.On(p.Provider, p.Request.Host), time.Now()
	links, freeing := look.Settings, s.Freeing(p.Provider, now)
	if p.Seller != (reseller.Contacts{}) {
		links = schema.Values{bot.setting: p.Seller.BotURL, support.setting: p.Seller.SupportURL}
	}
	v := view{
		Language: p.Request.Language, Colors: palette.Readable(look), Platform: platformOf(browser),
		Title: cmp.Or(vpn.Text("title"), "VPN"), Announce: vpn.Text("announce"), URL: p.URL,
		Summary: summarize(s, now), Devices: listDevices(s, freeing, now),
		Advice: advise(s, p.Verdict, links, freeing, now), Contacts: contacts(links, support, bot, webSite, channel),
	}
	if t, found := offering.Of(p.Provider).Tariff(s.TariffID()); found && s.HasOwnTariff() {
		v.Summary.Tariff = t.Name
	}
	if v.Summary.Active {
		v.Guides = guides(p.OwnApp, v.Platform, v.Language, vpn, p.URL)
		var err error
		if v.QR, err = qrcode.Image(p.URL); err != nil {
			return err
		}
	}
	return v.send(w, http.StatusOK, "subscription")
}

// SlotToFree returns the key of the slot whose button was pressed, or "". The form
// is sent with GET, since the relays of earlier releases pass nothing else.
func SlotToFree(r *http.Request) string {
	if r.Method != http.MethodGet || IsPreview(r) {
		return ""
	}
	return r.URL.Query().Get("free")
}

// ShowDevices sends a browser back to the page's list of devices.
func ShowDevices(w http.ResponseWriter, browser *http.Request, language lang.Language) {
	w.Header().Set("Location", pageQuery(string(language), platformOf(browser))+"#devices")
	w.WriteHeader(http.StatusSeeOther)
}

// WriteMissing sends the page for a link that is unknown or deleted.
func WriteMissing(w http.ResponseWriter, language lang.Language) error {
	v := view{Language: language, Colors: palette.Readable(appearance.Look{})}
	v.Title = v.T("This link does not work", "Эта ссылка не работает")
	return v.send(w, http.StatusNotFound, "missing")
}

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
