// Package appheader knows the headers that stock VPN apps read beside a subscription.
package appheader

import (
	"cmp"
	"encoding/base64"
	"net/url"
	"regexp"
	"strings"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
)

// FromSettings maps each header to the setting that fills it.
var FromSettings = map[string]string{
	"sort-order": "defaultSortOrder", "hide-check": "hideCheck",
	"subscription-always-hwid-enable": "alwaysHwidEnable", "notification-subs-expire": "expiryNotifications",
	"banner-text": "bannerText", "banner-button-text": "bannerButtonText",
	"banner-bg-color": "bannerBgColor", "banner-button-color": "bannerButtonColor",
	"fragmentation-enable": "fragmentEnabled", "fragmentation-packets": "fragmentPackets",
	"fragmentation-length": "fragmentLength", "fragmentation-interval": "fragmentInterval",
	"server-address-resolve-enable": "serverAddressResolveEnable",
	"server-address-resolve-dns-ip": "serverAddressResolveDnsIp",
}

// FromURLSettings is FromSettings for addresses, which some apps drop if they come as base64.
var FromURLSettings = map[string]string{
	"support-url": "supportUrl", "profile-web-page-url": "webPageUrl", "announce-url": "announceUrl",
	"banner-button-url": "bannerButtonUrl", "server-address-resolve-dns-domain": "serverAddressResolveDnsDomain",
	"check-url-via-proxy": "pingTestUrl",
}

var notASCII = regexp.MustCompile(`[^ -~]+`)

// URL spells the host in punycode, and the rest with percent signs.
func URL(address string) string {
	if u, err := url.Parse(address); err == nil && notASCII.MatchString(u.Hostname()) {
		if ascii, ok := hostname.Canonical(u.Hostname()); ok {
			address = strings.Replace(address, u.Hostname(), ascii, 1)
		}
	}
	return notASCII.ReplaceAllStringFunc(address, url.PathEscape)
}

// Text passes plain ASCII and encodes anything else, so that no text can
// end its header or be taken for encoded when it is not.
func Text(text string) string {
	if strings.HasPrefix(text, "base64:") {
		return encode(text)
	}
	return AsTyped(text)
}

// AsTyped is Text for a value that its provider may have encoded itself.
func AsTyped(text string) string {
	if notASCII.MatchString(text) {
		return encode(text)
	}
	return text
}

func encode(text string) string { return "base64:" + base64.StdEncoding.EncodeToString([]byte(text)) }

// ownFields maps the other headers that Signpost writes to the field that decides them.
var ownFields = map[string]string{
	"profile-title": "vpn.title", "announce": "vpn.announce", "profile-update-interval": "vpn.updateIntervalHours",
	"routing": "vpn.routing", "providerid": "vpn.happProviderId",
	"new-domain": "migrations", "new-url": "migrations", "fallback-url": "settings.fallbackHosts",
}

// These change how HTTP, a proxy such as Hosting or Caddy, or a browser treats a reply. A name that ends in a dash stands for all that begin with it.
const actedOn = `accept- access-control- activate-storage-access age allow alt-svc alt-used attribution-reporting- authentication-info
	authorization available-dictionary cache- cdn- cf- clear-site-data close connection content- cookie critical-ch cross-origin- date deprecation
	dictionary-id digest document- edge-control etag expect expect-ct expires fastly- feature-policy forwarded function-execution-id host
	http2-settings if- integrity-policy integrity-policy-report-only keep-alive last-modified link location login-status nel no-vary-search
	observe-browsing-topics origin origin- p3p permissions-policy permissions-policy-report-only pragma preference-applied priority proxy-
	public-key-pins public-key-pins-report-only range referrer-policy refresh report-to reporting-endpoints repr-digest require-document-policy
	retry-after sec- server server-timing service-worker- set- sourcemap speculation-rules status strict-transport-security sunset
	supports-loading-mode surrogate- te timing-allow-origin traceparent tracestate trailer transfer-encoding upgrade upgrade- use-as-dictionary
	vary via warning www-authenticate x-accel- x-appengine- x-cache x-cache- x-cloud- x-content- x-dns-prefetch-control x-download-options
	x-envoy- x-firebase- x-forwarded- x-frame-options x-goog- x-google- x-lighttpd- x-permitted-cross-domain-policies x-robots-tag
	x-sendfile x-served-by x-signpost- x-sourcemap x-timer x-ua-compatible x-webkit-csp x-xss-protection`

var nameForm = regexp.MustCompile(`^[a-z][a-z0-9-]*$`)

const maxName = 64

// CheckName says why a provider may not add a header of its own under a name.
func CheckName(typed string) (problem lang.Text, refused bool) {
	name := strings.ToLower(typed)
	if len(name) > maxName || !nameForm.MatchString(name) {
		return lang.T("expected a header's name: up to %d Latin letters, digits and dashes", "ожидается имя заголовка: до %d латинских букв, цифр и дефисов").F(maxName), true
	}
	for word := range strings.FieldsSeq(actedOn) {
		if name == word || strings.HasSuffix(word, "-") && strings.HasPrefix(name, word) {
			return lang.T("%s is refused, because it would change how HTTP, Hosting or a browser treats the reply",
				"%s запрещён: он меняет то, как с ответом обходятся HTTP, Hosting или браузер").F(name), true
		}
	}
	if name == "subscription-userinfo" || strings.HasPrefix(name, "x-hwid") {
		return lang.T("%s is refused, because Signpost sets it for each subscription", "%s запрещён: Signpost задаёт его для каждой подписки сам").F(name), true
	}
	field := ownFields[name]
	if setting := cmp.Or(FromSettings[name], FromURLSettings[name]); setting != "" {
		field = "settings." + setting
	}
	return lang.T("%s is refused, because Signpost decides that from %s", "%s запрещён: Signpost решает это по полю %s").F(name, field), field != ""
}
