// Package routing reads the lists that say which traffic takes the tunnel.
package routing

import (
	_ "embed"
	"slices"
	"strings"
	"sync"

	"golang.org/x/net/publicsuffix"
	"golang.org/x/text/language"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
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
	// Domain matches a domain and all below it, Exact only that domain, and Keyword any name that has the text in it.
	Domain Kind = iota
	Exact
	Keyword
	// GeoSite and GeoIP name a list that the app carries.
	GeoSite
	Range
	GeoIP
)

// prefixes are how Xray marks each kind.
var prefixes = map[Kind]string{Domain: "domain:", Exact: "full:", Keyword: "keyword:", GeoSite: "geosite:", GeoIP: "geoip:"}

// Entry is one item of a list.
type Entry struct {
	Kind  Kind
	Value string
}

// IsAddress reports whether the entry matches by address, and not by name.
func (e Entry) IsAddress() bool { return e.Kind == Range || e.Kind == GeoIP }

// IsList reports whether the entry names a list that the app must carry.
func (e Entry) IsList() bool { return e.Kind == GeoSite || e.Kind == GeoIP }

// IsOpenZone reports whether the entry is a whole zone that belongs to no country, such as com.
func (e Entry) IsOpenZone() bool {
	return e.Kind == Domain && isPublicZone(e.Value) && !isCountryZone(e.Value)
}

// ForXray returns the spelling of Xray, which takes a bare domain for a keyword.
func (e Entry) ForXray() string { return prefixes[e.Kind] + e.Value }

// String returns the spelling that Parse reads back.
func (e Entry) String() string {
	switch {
	case e.IsList() && !isUsualList(e):
		return e.ForXray() + insistence
	case e.Kind == Domain && !isUnknownZone(e.Value):
		return e.Value
	default:
		return e.ForXray()
	}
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

// geoSiteNames are the names of the lists in v2fly/domain-list-community as of August 2026, which apps' own lists build on.
//
//go:embed geosites.txt
var geoSiteNames string

var geoSites = sync.OnceValue(func() []string { return strings.Fields(geoSiteNames) })

// privateZones are reserved for local use, or commonly used so.
var privateZones = strings.Fields("localhost local localdomain lan home internal intranet corp private onion i2p test example invalid")

func isPublicZone(name string) bool {
	suffix, icann := publicsuffix.PublicSuffix("a." + name)
	return icann && strings.HasSuffix(suffix, name) && !strings.Contains(name, ".")
}

// isCountryZone counts every zone in another alphabet as one.
func isCountryZone(name string) bool {
	return isPublicZone(name) && (len(name) == 2 || strings.HasPrefix(name, "xn--"))
}

func isUnknownZone(name string) bool {
	return !strings.Contains(name, ".") && !isPublicZone(name) && !slices.Contains(privateZones, name)
}

func isUsualList(e Entry) bool {
	if e.Kind == GeoIP {
		return e.Value == "private" || isCountry(e.Value)
	}
	name, _, _ := strings.Cut(e.Value, "@")
	_, found := slices.BinarySearch(geoSites(), name)
	return found
}

// isCountry takes only the codes that are in use, so neither uk nor su.
func isCountry(code string) bool {
	region, err := language.ParseRegion(code)
	return err == nil && len(code) == 2 && region.IsCountry() && region == region.Canonicalize() && !slices.Contains([]string{"uk", "su", "yu", "cs", "an"}, code)
}

// checkList refuses a list that apps are likely to lack, since Xray and mihomo then do not start at all.
func checkList(e Entry) error {
	if isUsualList(e) {
		return nil
	}
	lacking := lang.T("apps' usual lists have no %s, and an app that lacks it does not start", "в обычных списках приложений нет %s, а без него приложение не запустится").F(e.ForXray())
	insist := lang.T("if all your customers' apps have it, write %s", "если он есть во всех приложениях ваших клиентов, напишите %s").F(e.String())
	if e.Kind == GeoIP {
		return refuse(lang.T("%s; use a country's code, such as geoip:ru, or %s", "%s; укажите код страны, например geoip:ru, или, %s"), lacking, insist)
	}
	return refuse(lang.T("%s; try geosite:%s, or %s", "%s; попробуйте geosite:%s или, %s"), lacking, likelyList(e.Value), insist)
}

func likelyList(name string) string {
	for _, word := range append([]string{name}, strings.Split(name, "-")...) {
		if slices.Contains(geoSites(), "category-"+word) {
			return "category-" + word
		}
	}
	if strings.HasPrefix(name, "russia") {
		return "category-ru"
	}
	return schema.Nearest(name, geoSites())
}
