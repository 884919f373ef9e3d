// Package relay defines what a provider's own server passes on to Signpost, and
// writes the configuration that makes a stock Caddy do so.
package relay

import (
	_ "embed"
	"fmt"
	"net/url"
	"regexp"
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
