package relay

import (
	"fmt"
	"maps"
	"net"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// OldSite is where a panel served its links, which a relay takes over.
type OldSite struct {
	// Host may have * for its first label.
	Host   string
	Port   int
	HasTLS bool
	// Paths has what comes before a token, each with the format that it stands for, if any.
	Paths map[string]string
	// CertificateFile and KeyFile are the panel's own. Without them, Caddy gets a certificate.
	CertificateFile, KeyFile string
}

var (
	plainHost = regexp.MustCompile(`^(\*\.)?[A-Za-z0-9.:-]+$`)
	plainFile = regexp.MustCompile(`^/[\w./@+-]+$`)
)

// Address is the site as Caddy and a browser spell it.
func (s OldSite) Address() string {
	scheme := "http://"
	if s.HasTLS {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(s.Host, strconv.Itoa(s.Port))
}

// Caddyfile returns the site's block. Everything in the site comes from a backup, so it is checked or escaped.
func (s OldSite) Caddyfile(upstream, token string) (string, error) {
	if !plainHost.MatchString(s.Host) || s.Port < 1 || s.Port > 65535 {
		return "", fmt.Errorf("the links' address %q cannot be a relay's", s.Address())
	}
	var certificate string
	if s.HasTLS && s.CertificateFile != "" {
		if !plainFile.MatchString(s.CertificateFile) || !plainFile.MatchString(s.KeyFile) {
			return "", fmt.Errorf("the links' certificate is at %q and %q; give both plain, whole paths in the panel, and back it up again", s.CertificateFile, s.KeyFile)
		}
		certificate = s.CertificateFile + " " + s.KeyFile
	}
	// One path may begin with another, so the longer is tried first.
	paths := slices.SortedFunc(maps.Keys(s.Paths), func(a, b string) int { return strings.Compare(b, a) })
	var routes []route
	for _, path := range paths {
		if format := s.Paths[path]; format == "" {
			routes = append(routes, route{Pattern: "^" + literal(path) + "(" + linkForm + ")$", Before: "/sub/"})
		} else {
			routes = append(routes, route{Pattern: "^" + literal(path) + "(" + tokenForm + ")/?$", Before: "/sub/", After: "/" + format})
		}
	}
	return write(s.Address(), certificate, append(routes, ownRoute), upstream, token)
}

var notPlain = regexp.MustCompile(`[^A-Za-z0-9/_-]`)

// literal is a pattern for exactly a text, which Caddy reads as one word.
func literal(text string) string {
	return notPlain.ReplaceAllStringFunc(text, func(c string) string { return fmt.Sprintf(`\x{%x}`, []rune(c)[0]) })
}
