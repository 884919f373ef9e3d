package routing

import (
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// insistence after a list's name says that the provider's apps do carry it.
const insistence = "!"

// Expected says what an entry may be.
var Expected = lang.T("a domain, an address range, geosite:NAME or geoip:NAME", "домен, диапазон адресов, geosite:ИМЯ или geoip:ИМЯ")

var (
	listName = lazy.Pattern(`^[a-z0-9][a-z0-9_!@.-]{0,63}$`)
	keyword  = lazy.Pattern(`^[a-z0-9_.-]{1,63}$`)
	// andBelow is how other tools say "this domain and all below it".
	andBelow = lazy.Pattern(`^[*+]?\.`)
	// webAddress has no path, because a rule cannot tell one page of a site from another.
	webAddress = lazy.Pattern(`^https?://([^/]+)/?$`)
)

func refuse(cause lang.Text, args ...any) error { return fault.Say(fault.Invalid, cause.F(args...)) }

func quote(text string) string { return strconv.Quote(schema.Shorten(text, 60)) }

// Parse reads an entry of one list, as people type it or as Xray or Clash spells it.
// Its errors are fault.Invalid, and say what to correct.
func Parse(typed string, list Action) (Entry, error) {
	text := strings.ToLower(strings.TrimSpace(typed))
	if isClashRule(text) {
		return parseClashRule(typed, list)
	}
	for kind, prefix := range prefixes {
		if value, marked := strings.CutPrefix(text, prefix); marked {
			return parseKind(kind, strings.TrimSpace(value))
		}
	}
	if strings.ContainsFunc(text, isSeparator) {
		return Entry{}, refuse(lang.T("%s would stand for whole zones, with every site in them; put # before a comment, a dot inside a domain, or each zone on a line of its own",
			"%s означало бы целые зоны со всеми их сайтами; ставьте # перед комментарием, точку внутри домена или каждую зону на отдельную строку"), quote(typed))
	}
	if site := webAddress().FindStringSubmatch(text); site != nil {
		text = site[1]
	}
	if addresses, ok := parseRange(text); ok {
		return Entry{Range, addresses}, nil
	}
	entry, err := parseKind(Domain, text)
	if err == nil && isUnknownZone(entry.Value) && !andBelow().MatchString(text) {
		return Entry{}, refuse(lang.T("%[1]s is neither a domain nor a zone; give the whole domain, or keyword:%[2]s for every name that has it",
			"%[1]s не домен и не зона; укажите домен целиком или keyword:%[2]s для всех имён с этим словом"), quote(typed), entry.Value)
	}
	return entry, err
}

func parseKind(kind Kind, text string) (Entry, error) {
	entry, ok := Entry{Kind: kind}, false
	switch kind {
	case Domain, Exact:
		entry.Value, ok = parseName(andBelow().ReplaceAllString(text, ""))
	case Keyword:
		entry.Value, ok = text, keyword().MatchString(text)
	case Range:
		entry.Value, ok = parseRange(text)
	case GeoSite, GeoIP:
		entry.Value = strings.TrimSuffix(text, insistence)
		ok = listName().MatchString(entry.Value)
	}
	if !ok {
		return Entry{}, refuse(lang.T("expected %s, got %s", "ожидается %s, получено: %s"), Expected, quote(text))
	}
	if entry.IsList() && !strings.HasSuffix(text, insistence) {
		return entry, checkList(entry)
	}
	return entry, nil
}

func parseName(text string) (string, bool) {
	if strings.ContainsAny(text, ":/?#") {
		return "", false
	}
	// A label in front lets a zone such as "ru" pass for a domain.
	name, ok := hostname.Canonical("a." + text)
	return strings.TrimPrefix(name, "a."), ok
}

func parseRange(text string) (string, bool) {
	if ip, err := netip.ParseAddr(text); err == nil {
		ip = ip.Unmap()
		return netip.PrefixFrom(ip, ip.BitLen()).String(), ip.Zone() == ""
	}
	prefix, err := netip.ParsePrefix(text)
	return prefix.Masked().String(), err == nil && !prefix.Addr().Is4In6()
}

// Host returns the entry that matches one host alone.
func Host(host string) Entry {
	if addresses, ok := parseRange(host); ok {
		return Entry{Range, addresses}
	}
	return Entry{Exact, host}
}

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

var (
	comment = lazy.Pattern(`^[;!].*|#.*|(^|\s)//.*`)
	// frame is what YAML, JSON and lists in prose put around an entry.
	frame = lazy.Pattern(`^(payload|rules):$|^([-*•–—]|\d+[.)])\s+|["'` + "`" + `«»“”\[\]]`)
	// spacedPrefix is a prefix with a space after it, as in "geoip: ru".
	spacedPrefix = lazy.Pattern(`(?i)\b(domain|full|keyword|geosite|geoip):\s+`)
	gluedZone    = lazy.Pattern(`\S[,;][\pL-]+([\s,;]|$)`)
)

func isSeparator(c rune) bool { return c == ',' || c == ';' || unicode.IsSpace(c) }

// Split returns the entries in a text, without its comments. Words that are unlikely to be meant
// as zones come back as one piece, which Parse refuses: a slip must not take all of .com out of the tunnel.
func Split(text string, inList bool) (pieces []string) {
	lines := strings.FieldsFunc(text, func(c rune) bool { return c == '\n' || c == '\r' })
	for _, line := range lines {
		if strings.Trim(line, "abcdefghijklmnopqrstuvwxyz0123456789.-") == "" {
			pieces = append(pieces, line) // A list is read at every load, and the expressions would be most of that work.
			continue
		}
		line = comment().ReplaceAllString(strings.Trim(line, "\ufeff \t"), "")
		line = spacedPrefix().ReplaceAllString(frame().ReplaceAllString(line, ""), "$1:")
		pieces = append(pieces, splitLine(strings.TrimFunc(line, isSeparator), inList || len(lines) > 1)...)
	}
	return pieces
}

func splitLine(line string, amongLines bool) []string {
	if isClashRule(line) {
		return []string{line}
	}
	words := strings.FieldsFunc(line, isSeparator)
	if len(words) < 2 {
		return words
	}
	// Where each entry has a line, "kp,ru" is a domain with a slip in it. By itself it is a list.
	if amongLines && gluedZone().MatchString(line) {
		return []string{line}
	}
	isPlainlyAList := len(words) > 2 && strings.Count(line, ", ") == len(words)-1
	if !isPlainlyAList && slices.ContainsFunc(words, isStrayWord) {
		return []string{line}
	}
	return words
}

// isStrayWord reports whether a word is a single label, and not the zone of a country or a private one.
func isStrayWord(word string) bool {
	if strings.ContainsAny(word, ".:/") {
		return false
	}
	zone, _ := parseName(strings.ToLower(word))
	return !isCountryZone(zone) && !slices.Contains(privateZones, zone)
}
