package profile

import (
	"encoding/base64"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

var takesRoutingLink = regexp.MustCompile(`(?i)\b(happ|incy)\b`)

// TakesRoutingLink reports whether an app is known to look for a routing link among the servers.
func TakesRoutingLink(userAgent string) bool { return takesRoutingLink.MatchString(userAgent) }

// yandexDNS answers in Russia, where Google's, which Happ would ask, is reported to be interfered with.
const yandexDNS = "77.88.8.8"

// RoutingLink returns the link that gives routing to Happ and INCY. It replaces
// an earlier one of the same name, if it was updated later.
func (p Profile) RoutingLink(name string, updated time.Time) (string, error) {
	if p.refused() {
		updated = updated.Add(time.Second) // It must replace the routing without the hosts.
	}
	settings := object{
		"RemoteDNSType": "DoH", "RemoteDNSDomain": resolverURL, "RemoteDNSIP": resolver, "DomesticDNSType": "DoU", "DomesticDNSIP": p.DirectDNS,
		"Name": name, "LastUpdated": strconv.FormatInt(updated.Unix(), 10),
		"GlobalProxy": "true", "RouteOrder": "block-proxy-direct", "DomainStrategy": "AsIs",
	}
	titles := map[routing.Action]string{routing.Block: "Block", routing.Proxy: "Proxy", routing.Direct: "Direct"}
	entries := map[string][]string{}
	for _, title := range titles {
		entries[title+"Sites"], entries[title+"Ip"] = []string{}, []string{}
	}
	for _, rule := range p.rules() {
		key := titles[rule.Action] + "Sites"
		if rule.ByAddress {
			key, settings["DomainStrategy"] = titles[rule.Action]+"Ip", "IPIfNonMatch"
		}
		entries[key] = append(entries[key], xrayEntries(rule)...)
	}
	entries["DirectIp"] = append(entries["DirectIp"], localNetworks...)
	for key, list := range entries {
		settings[key] = list
	}
	text, err := toJSON(settings)
	return "happ://routing/onadd/" + base64.StdEncoding.EncodeToString([]byte(strings.TrimSpace(text))), err
}
