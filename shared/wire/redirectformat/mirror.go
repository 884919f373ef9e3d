package redirectformat

import (
	"net"
	"net/url"
	"slices"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/hostname"
)

// Route is where Signpost and its relays serve redirects. A domain's hash follows it.
const Route = "/api/subscription/redirect/"

// Mirror is a place that carries redirects: a folder on a web server, or else a DNS zone.
type Mirror struct {
	// Prefix is a URL that ends in a slash.
	Prefix string
	Zone   string
}

// ParseMirror reads "dns:zone" or a URL prefix. A prefix with no scheme is taken as https.
func ParseMirror(text string) (Mirror, bool) {
	text = strings.TrimSpace(text)
	if scheme, zone, _ := strings.Cut(text, ":"); strings.EqualFold(scheme, "dns") {
		zone, ok := hostname.Canonical(strings.TrimLeft(zone, "/ "))
		return Mirror{Zone: zone}, ok && net.ParseIP(zone) == nil
	}
	if !strings.Contains(text, "://") {
		text = "https://" + text
	}
	u, err := url.Parse(text)
	if err != nil {
		return Mirror{}, false
	}
	_, hasHost := hostname.Canonical(u.Host)
	isWeb := u.Scheme == "https" || u.Scheme == "http"
	isFolder := !strings.ContainsAny(text, "?#") && !strings.ContainsFunc(text, unicode.IsSpace)
	return Mirror{Prefix: u.Scheme + strings.TrimRight(text[len(u.Scheme):], "/") + "/"}, hasHost && isWeb && isFolder && u.User == nil
}

func (m Mirror) String() string {
	if m.Zone != "" {
		return "dns:" + m.Zone
	}
	return m.Prefix
}

// Label is the name of a domain's TXT record within a zone. A whole hash would not fit in one.
func Label(hash string) string { return hash[:32] }

// RecordValue spells text as a zone file wants it: in quoted parts of up to 255 characters.
func RecordValue(text string) string {
	var parts []string
	for part := range slices.Chunk([]byte(text), 255) {
		parts = append(parts, `"`+string(part)+`"`)
	}
	return strings.Join(parts, " ")
}
