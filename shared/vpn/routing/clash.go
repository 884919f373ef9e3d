package routing

import (
	"strings"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
)

// clashKinds are the types of rule that every format can express, as Clash, Surge and Quantumult name them.
var clashKinds = map[string]Kind{
	"domain-suffix": Domain, "host-suffix": Domain, "domain": Exact, "host": Exact, "domain-keyword": Keyword, "host-keyword": Keyword,
	"ip-cidr": Range, "ip-cidr6": Range, "ip6-cidr": Range, "geosite": GeoSite, "geoip": GeoIP,
}

var otherClashType = lazy.Pattern(`^((domain|host|ip|src|dst|dest|in|process|url|user|rule|sub)-[a-z0-9-]+|network|uid|dscp|match|final|and|or|not)$`)

func clashParts(text string) []string {
	parts := strings.Split(strings.ToLower(text), ",")
	for i, part := range parts {
		parts[i] = strings.TrimSpace(part)
	}
	return parts
}

// isClashRule reports whether a text is of the form TYPE,value, with or without a policy after it.
func isClashRule(text string) bool {
	parts := clashParts(text)
	_, known := clashKinds[parts[0]]
	return len(parts) > 1 && (known || otherClashType().MatchString(parts[0]))
}

func parseClashRule(text string, list Action) (Entry, error) {
	parts := clashParts(text)
	kind, known := clashKinds[parts[0]]
	if !known {
		return Entry{}, refuse(lang.T("not every app has rules such as %s; expected %s", "правила вида %s есть не во всех приложениях; ожидается %s"), quote(text), Expected)
	}
	for _, option := range parts[2:] {
		if action, isPolicy := clashPolicy(option); isPolicy && action != list {
			return Entry{}, refuse(lang.T("%s ends in a policy that is not this list's; move it to the list %s, or take the policy off",
				"%s заканчивается политикой другого списка; перенесите правило в список %s или уберите политику"), quote(text), action)
		}
	}
	return parseKind(kind, parts[1])
}

// clashPolicy takes any name of the provider's own for a group of servers.
func clashPolicy(option string) (action Action, isPolicy bool) {
	switch {
	case option == "", option == "no-resolve":
		return "", false
	case option == "direct":
		return Direct, true
	case option == "block", strings.HasPrefix(option, "reject"):
		return Block, true
	default:
		return Proxy, true
	}
}
