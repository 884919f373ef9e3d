// Package outbound makes requests to addresses that users have chosen.
package outbound

import (
	"errors"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"syscall"

	"github.com/signpost-vpn/signpost/internal/hostname"
)

// Guard keeps a user from aiming Signpost at the network that it runs in.
type Guard struct {
	// Local allows loopback and nothing else. Without it, only public HTTPS addresses are allowed.
	Local bool
}

var (
	errNotPublic   = errors.New("expected a public address")
	errNotLoopback = errors.New("the local stack sends webhooks only to localhost or 127.0.0.1")
)

// CheckURL refuses what is plain from a URL itself. A name is judged again, once it is resolved.
func (g Guard) CheckURL(address string) error {
	u, err := url.Parse(address)
	if err != nil {
		return errors.New("expected a URL")
	}
	host := strings.ToLower(u.Hostname())
	ip, notAnIP := netip.ParseAddr(host)
	_, isDomain := hostname.Canonical(host)
	switch {
	case u.Scheme != "https" && !g.Local:
		return errors.New("expected an https URL")
	case notAnIP == nil:
		return g.checkIP(ip)
	case g.Local && host != "localhost":
		return errNotLoopback
	case !g.Local && !isDomain:
		return errNotPublic
	default:
		return nil
	}
}

// control runs after resolving and before connecting, so a name cannot change its answer in between.
func (g Guard) control(_, address string, _ syscall.RawConn) error {
	target, err := netip.ParseAddrPort(address)
	if err != nil {
		return errNotPublic
	}
	return g.checkIP(target.Addr())
}

func (g Guard) checkIP(ip netip.Addr) error {
	ip = ip.Unmap()
	switch {
	case g.Local && !ip.IsLoopback():
		return errNotLoopback
	case !g.Local && !isPublic(ip):
		return errNotPublic
	default:
		return nil
	}
}

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	// special are the ranges in IANA's special-purpose registries that netip has no test for.
	// Those of IPv6 include the ones that embed an IPv4 address.
	special = prefixes(`0.0.0.0/8 100.64.0.0/10 192.0.0.0/24 192.0.2.0/24 192.88.99.0/24 198.18.0.0/15
		198.51.100.0/24 203.0.113.0/24 240.0.0.0/4 2001::/23 2001:db8::/32 2002::/16 3fff::/20`)
)

func prefixes(list string) (ranges []netip.Prefix) {
	for text := range strings.FieldsSeq(list) {
		ranges = append(ranges, netip.MustParsePrefix(text))
	}
	return ranges
}

func isPublic(ip netip.Addr) bool {
	if ip.Is6() && !globalIPv6.Contains(ip) {
		return false
	}
	if !ip.IsGlobalUnicast() || ip.IsPrivate() {
		return false
	}
	return !slices.ContainsFunc(special, func(r netip.Prefix) bool { return r.Contains(ip) })
}
