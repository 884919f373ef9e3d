// Package subpage is the page that a browser gets at a subscription URL. It works
// without its script and loads nothing, not even the logo: the address is a
// secret, and other hosts may be blocked.
package subpage

import (
	"cmp"
	"net/http"
	"regexp"
	"strings"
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
	if t, found := offering.Of(p.Provider).Tariff(s.Tariff); found && s.Tariff != "" {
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
