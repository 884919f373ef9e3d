// Package appheader knows the headers that stock VPN apps read beside a subscription.
package appheader

import (
	"encoding/base64"
	"net/url"
	"regexp"
	"strings"

	"github.com/signpost-vpn/signpost/internal/hostname"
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
