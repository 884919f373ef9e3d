package routing

import (
	"net/netip"
	"strconv"
	"strings"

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
