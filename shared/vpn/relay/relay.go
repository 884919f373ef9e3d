// Package relay defines what a provider's own server passes on to Signpost, and
// writes the configuration that makes a stock Caddy do so.
package relay

import (
	_ "embed"
	"fmt"
	"maps"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"text/template"

	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// The headers that a relay sets. Hosting replaces the usual X-Forwarded ones.
const (
	TokenHeader  = "X-Signpost-Relay"
	HostHeader   = "X-Signpost-Host"
	ClientHeader = "X-Signpost-Client"
)

//go:embed Caddyfile.tmpl
var caddyfile string

var plainAddress = regexp.MustCompile(`^https?://[A-Za-z0-9._:\[\]-]+$`)

// Upstream checks the address of Signpost, and returns it as Caddy wants it.
func Upstream(address string) (string, error) {
	address = strings.TrimRight(strings.TrimSpace(address), "/")
	if _, err := url.Parse(address); err != nil || !plainAddress.MatchString(address) {
		return "", fmt.Errorf("expected Signpost's address with no path, such as https://my-project.web.app, got %q", address)
	}
	return address, nil
}

// A token can be an old panel's, and so any text, but for what would end a path or be taken for a placeholder.
const (
	// Unpassable has the characters that a token cannot have on its way through a relay.
	Unpassable = `/?%#{}\`
	tokenForm  = `[^/?%\x23\x7b\x7d\x5c[:cntrl:]]+`
	linkForm   = tokenForm + `(?:/[A-Za-z0-9-]+)?/?`
)

// route passes on the paths that match Pattern: its first group, between Before and After.
type route struct{ Pattern, Before, After string }

var ownRoute = route{Pattern: `^(/sub/` + linkForm + `|` + redirectformat.Route + `[0-9A-Fa-f]+)$`}

// Caddyfile returns one site block, which can also be added to a Caddyfile that has others.
// The domains are canonical, and upstream comes from Upstream.
func Caddyfile(domains []string, upstream, token string) (string, error) {
	return write(strings.Join(domains, ", "), "", []route{ownRoute}, upstream, token)
}

func write(sites, certificate string, routes []route, upstream, token string) (string, error) {
	t, err := template.New("").Delims("<", ">").Parse(caddyfile)
	if err != nil {
		return "", err
	}
	var text strings.Builder
	err = t.Execute(&text, map[string]any{
		"Sites": sites, "Certificate": certificate, "Routes": routes, "Upstream": upstream, "Token": token,
		"TokenHeader": TokenHeader, "HostHeader": HostHeader, "ClientHeader": ClientHeader,
	})
	return text.String(), err
}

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
