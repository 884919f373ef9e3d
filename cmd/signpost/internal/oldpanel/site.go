package oldpanel

import (
	"cmp"
	"fmt"
	"net/url"
	"path"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodesetup"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
)

// asFolder is a path with a slash at each end.
func asFolder(parts ...string) string {
	return strings.TrimSuffix(path.Join("/", path.Join(parts...)), "/") + "/"
}

// placeLinks takes the links' scheme, host and port from an address, and returns its path.
func (b *Backup) placeLinks(address string) (string, error) {
	u, err := url.Parse(strings.TrimSpace(address))
	if err != nil || u.Scheme != "https" && u.Scheme != "http" {
		return "", fmt.Errorf("the links' address %q is no http or https URL; give the right one with --link-url", address)
	}
	b.Site.HasTLS = u.Scheme == "https"
	b.Site.Port, _ = strconv.Atoi(cmp.Or(u.Port(), map[string]string{"https": "443", "http": "80"}[u.Scheme]))
	host, wildcard := u.Hostname(), ""
	if first, rest, _ := strings.Cut(host, "."); strings.Contains(first, "*") {
		host, wildcard = rest, "*."
		b.Differs("Each link has a random host, so the relay needs a wildcard certificate.")
	}
	host, err = nodesetup.ReadHost("the links' host", host)
	b.Site.Host = wildcard + host
	return u.Path, err
}

// warnOfSharedPort says so if Xray has the port that the relay needs.
func (b *Backup) warnOfSharedPort() {
	for _, in := range xrayconfig.Objects(b.Config, "inbounds") {
		if xrayconfig.Text(in, "port") == strconv.Itoa(b.Site.Port) {
			b.Differs(fmt.Sprintf("The links and the inbound %q both have the port %d. On one machine, put the relay where the panel was behind it.", xrayconfig.Text(in, "tag"), b.Site.Port))
		}
	}
}

func schemeFor(hasTLS bool) string {
	if hasTLS {
		return "https://"
	}
	return "http://"
}
