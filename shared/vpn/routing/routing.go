// Package routing reads the lists that say which traffic takes the tunnel.
package routing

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
