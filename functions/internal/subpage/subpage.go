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
	"github.com/signpost-vpn/signpost/internal/profile"
	"github.com/signpost-vpn/signpost/internal/qrcode"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/subscription"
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

// Write sends the page for a subscription whose URL is address. The browser's
// request decides which platform's apps are shown.
func Write(w http.ResponseWriter, browser *http.Request, visit subscription.Visit, r subscription.Request, own operatorapp.App, address string) error {
	s, vpn, look, now := visit.Subscription, visit.Provider.VPN(), visit.Provider.Look(r.Host), time.Now()
	v := view{
		Language: r.Language, Colors: palette.Readable(look), Platform: platformOf(browser),
		Title: cmp.Or(vpn.Text("title"), "VPN"), Announce: vpn.Text("announce"), URL: address,
		Summary: summarize(s, now), Devices: listDevices(s, now),
		Advice: advise(s, look.Settings, now), Contacts: contacts(look.Settings, support, bot, webSite, channel),
	}
	if v.Summary.Active && !isFull(s) {
		v.Guides = guides(own, v.Platform, r.Language, vpn, address)
		var err error
		if v.QR, err = qrcode.Image(address); err != nil {
			return err
		}
	}
	return v.send(w, http.StatusOK, "subscription")
}

// WriteMissing sends the page for a link that is unknown or deleted.
func WriteMissing(w http.ResponseWriter, language lang.Language) error {
	v := view{Language: language, Colors: palette.Readable(provider.Look{})}
	v.Title = v.T("This link does not work", "Эта ссылка не работает")
	return v.send(w, http.StatusNotFound, "missing")
}
