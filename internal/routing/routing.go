// Package routing reads the lists that say which traffic takes the tunnel.
package routing

import (
	"net/netip"
	"regexp"
	"strings"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lazy"
)

// Action is what happens to a connection. Each is also the key of its list.
type Action string

// The actions.
const (
	Block  Action = "block"
	Proxy  Action = "proxy"
	Direct Action = "direct"
)

// Actions are in the order of their precedence. The tunnel is the default, so
// the proxy list is of use only as exceptions to the direct one.
var Actions = []Action{Block, Proxy, Direct}

// Kind is what an entry matches.
type Kind int

// The kinds of entry.
const (
	// Domain matches a domain and all below it.
	Domain Kind = iota
	// GeoSite and GeoIP name a list that the app carries.
	GeoSite
	Range
	GeoIP
)

// Entry is one item of a list.
type Entry struct {
	Kind  Kind
	Value string
}

// IsAddress reports whether the entry matches by address, and not by name.
func (e Entry) IsAddress() bool { return e.Kind == Range || e.Kind == GeoIP }

// IsList reports whether the entry names a list that the app must carry.
func (e Entry) IsList() bool { return e.Kind == GeoSite || e.Kind == GeoIP }

// String returns the spelling that Parse reads back.
func (e Entry) String() string {
	return map[Kind]string{GeoSite: "geosite:", GeoIP: "geoip:"}[e.Kind] + e.Value
}

var (
	geoSiteForm = lazy.Pattern(`^geosite:\s*([a-z0-9][a-z0-9_!@.-]{0,63})$`)
	geoIPForm   = lazy.Pattern(`^geoip:\s*([a-z][a-z0-9_-]{0,63})$`)
	// andBelow is how other tools say "this domain and all below it".
	andBelow = regexp.MustCompile(`^(domain:\s*|[*+]?\.)`)
	// webAddress has no path, because a rule cannot tell one page of a site from another.
	webAddress = regexp.MustCompile(`^https?://([^/]+)/?$`)
)

// Parse reads an entry as people type it.
func Parse(text string) (Entry, bool) {
	text = strings.ToLower(strings.TrimSpace(text))
	if name := geoSiteForm().FindStringSubmatch(text); name != nil {
		return Entry{GeoSite, name[1]}, true
	}
	if name := geoIPForm().FindStringSubmatch(text); name != nil {
		return Entry{GeoIP, name[1]}, true
	}
	text = andBelow.ReplaceAllString(webAddress.ReplaceAllString(text, "$1"), "")
	if ip, err := netip.ParseAddr(text); err == nil {
		ip = ip.Unmap()
		return Entry{Range, netip.PrefixFrom(ip, ip.BitLen()).String()}, ip.Zone() == ""
	}
	if prefix, err := netip.ParsePrefix(text); err == nil {
		return Entry{Range, prefix.Masked().String()}, !prefix.Addr().Is4In6()
	}
	if strings.ContainsAny(text, ":/?#") {
		return Entry{}, false
	}
	// A label in front lets a zone such as "ru" pass for a domain.
	name, ok := hostname.Canonical("a." + text)
	return Entry{Domain, strings.TrimPrefix(name, "a.")}, ok
}

// Lists holds the entries of each action.
type Lists map[Action][]Entry

// Rule is entries that match in one way and share an action.
type Rule struct {
	Action    Action
	ByAddress bool
	Entries   []Entry
}

// Rules returns the lists in the order to try them. Names come before
// addresses, so that a listed name is never looked up in order to be routed.
func (l Lists) Rules() (rules []Rule) {
	for _, byAddress := range []bool{false, true} {
		for _, action := range Actions {
			rule := Rule{Action: action, ByAddress: byAddress}
			for _, entry := range l[action] {
				if entry.IsAddress() == byAddress {
					rule.Entries = append(rule.Entries, entry)
				}
			}
			if len(rule.Entries) > 0 {
				rules = append(rules, rule)
			}
		}
	}
	return rules
}
