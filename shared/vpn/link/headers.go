package link

import (
	"cmp"
	"fmt"
	"mime"
	"net/http"
	"strings"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/vpn/appheader"
)

func (v Visit) headers(host string, vpn schema.Values) http.Header {
	s, settings, header := v.Subscription, appearance.On(v.Provider, host).Settings, http.Header{}
	set := func(name, text string) {
		hidden := strings.HasPrefix(name, "banner-") && !settings.Flag("bannerEnabled")
		if text != "" && !hidden {
			header.Set(name, appheader.Text(text))
		}
	}
	upload, download := s.Usage()
	var expire int64
	if s.HasEnd() {
		expire = s.ExpireAt().Unix()
	}
	set("subscription-userinfo", fmt.Sprintf("upload=%d; download=%d; total=%d; expire=%d", upload, download, s.TrafficLimit(), expire))
	set("profile-title", schema.Shorten(vpn.Text("title"), 25))
	set("content-disposition", mime.FormatMediaType("attachment", map[string]string{"filename": profileName(vpn)}))
	set("announce", schema.Shorten(vpn.Text("announce"), 200))
	set("profile-update-interval", fmt.Sprint(vpn.Int("updateIntervalHours")))
	for name, key := range appheader.FromSettings {
		switch settings[key] {
		case true:
			set(name, "1")
		case false:
			set(name, "0")
		default:
			set(name, settings.Text(key))
		}
	}
	for name, key := range appheader.FromURLSettings {
		set(name, appheader.URL(settings.Text(key)))
	}
	set("providerid", vpn.Text("happProviderId"))
	set("fallback-url", v.fallbackURL(host, settings.Texts("fallbackHosts")))
	if !v.ByOldLink { // An old link has a port and a path that no other domain serves.
		set("new-domain", s.MoveFrom(v.offer.plan, host))
	}
	// Without it, Happ opens a local port by which other apps on the phone find the exit address.
	set("socks-auth-mode", "auto")
	extra := vpn.Object("headers")
	for name := range extra {
		header.Set(name, appheader.AsTyped(extra.Text(name)))
	}
	if v.counted {
		set("x-hwid-active", "true")
	}
	return header
}

// buttonHeaders hold where an app's buttons lead. A provider can set the last two in vpn.headers.
var buttonHeaders = []string{"banner-button-url", "sub-info-button-link", "sub-expire-button-link"}

// leadToReseller puts a reseller's links in place of the provider's, as the customer's page does.
func leadToReseller(header http.Header, r Request) {
	bot, support := appheader.Text(appheader.URL(r.BotURL)), appheader.Text(appheader.URL(r.SupportURL))
	if bot == "" && support == "" {
		return
	}
	header.Del("announce-url")
	header.Del("profile-web-page-url")
	if bot != "" {
		header.Set("profile-web-page-url", bot)
	}
	header.Set("support-url", cmp.Or(support, bot))
	for _, name := range buttonHeaders {
		if header.Get(name) != "" {
			header.Set(name, cmp.Or(bot, support))
		}
	}
}

// profileName is the title on one line, and never empty.
func profileName(vpn schema.Values) string {
	return cmp.Or(schema.Shorten(strings.Join(strings.Fields(vpn.Text("title")), " "), 25), "VPN")
}

// fallbackURL is on the first fallback host that leads anywhere but to the host that was asked.
func (v Visit) fallbackURL(host string, fallbackHosts []string) string {
	for _, name := range fallbackHosts {
		if to, paused := v.Subscription.Lead(v.offer.plan, name); to != host && !paused {
			return v.sites.On(to).URL(v.Subscription)
		}
	}
	return ""
}
