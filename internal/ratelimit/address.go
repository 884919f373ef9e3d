package ratelimit

import (
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
)

// Proxies tells a client's address from those of the proxies in front of it.
type Proxies struct {
	ranges []netip.Prefix
	// peerIsProxy is true on Google Cloud, where every connection comes from the platform's front end.
	peerIsProxy bool
}

// NewProxies reads address ranges such as 192.0.2.0/24; a lone address is a range of one.
func NewProxies(ranges []string, peerIsProxy bool) (Proxies, error) {
	p := Proxies{peerIsProxy: peerIsProxy}
	for _, text := range ranges {
		if text = strings.TrimSpace(text); text == "" {
			continue
		}
		prefix, err := netip.ParsePrefix(text)
		if ip, isAddress := parseAddress(text); isAddress {
			prefix, err = ip.Prefix(ip.BitLen())
		}
		if err != nil {
			return Proxies{}, fmt.Errorf("%q is not an address or a range such as 192.0.2.0/24", text)
		}
		p.ranges = append(p.ranges, prefix)
	}
	return p, nil
}

// Key returns the client's address, or its /64 for IPv6.
//
// It walks back from the connection's peer through X-Forwarded-For and stops at
// the first address that is not a trusted proxy. Whatever stands before that
// was written by the client.
func (p Proxies) Key(r *http.Request) string {
	client, _ := parseAddress(r.RemoteAddr)
	rest := strings.Join(r.Header["X-Forwarded-For"], ",")
	for trusted := p.peerIsProxy || p.trusts(client); trusted && rest != ""; trusted = p.trusts(client) {
		comma := strings.LastIndexByte(rest, ',')
		earlier, ok := parseAddress(strings.TrimSpace(rest[comma+1:]))
		if !ok {
			break
		}
		client, rest = earlier, rest[:max(comma, 0)]
	}
	if client.Is6() {
		return netip.PrefixFrom(client, 64).Masked().String()
	}
	return client.String()
}

func (p Proxies) trusts(ip netip.Addr) bool {
	return slices.ContainsFunc(p.ranges, func(r netip.Prefix) bool { return r.Contains(ip) })
}

func parseAddress(text string) (netip.Addr, bool) {
	withPort, err := netip.ParseAddrPort(text)
	ip := withPort.Addr()
	if err != nil {
		ip, err = netip.ParseAddr(strings.Trim(text, "[]"))
	}
	return ip.Unmap().WithZone(""), err == nil
}
