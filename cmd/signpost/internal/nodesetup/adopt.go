package nodesetup

import (
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
)

// FromConfig makes the files of a server that has a config of Xray already, such as a panel's.
func FromConfig(o Options, config map[string]any) (Server, error) {
	mayMove := o.XrayAPI == ""
	if err := o.clean(); err != nil {
		return Server{}, err
	}
	api := netip.MustParseAddrPort(o.XrayAPI)
	port, isFree := firstFreePort(config, api.Port())
	if isMoved := port != api.Port(); !isFree || isMoved && !mayMove {
		return Server{}, fmt.Errorf("an inbound has the port %d, which is that of Xray's API; give another with --xray-api", api.Port())
	}
	o.XrayAPI = netip.AddrPortFrom(api.Addr(), port).String()
	spellOutPrivate(config)
	return build(o, config, earlier{})
}

// firstFreePort returns the first port, from a given one on, that no inbound has.
func firstFreePort(config object, from uint16) (port uint16, isFree bool) {
	taken := map[uint16]bool{}
	for _, inbound := range objects(config, "inbounds") {
		for ports := range strings.SplitSeq(fmt.Sprint(inbound["port"]), ",") {
			ends := strings.Split(ports, "-")
			first, _ := strconv.ParseUint(strings.TrimSpace(ends[0]), 10, 16)
			last, _ := strconv.ParseUint(strings.TrimSpace(ends[len(ends)-1]), 10, 16)
			for n := first; n <= last; n++ {
				taken[uint16(n)] = true
			}
		}
	}
	for port = from; taken[port] && port != 0; {
		port++
	}
	return port, port != 0
}

// spellOutPrivate replaces the list geoip:private with its ranges. Both panels' configs come with it, and Xray does not start without its file.
func spellOutPrivate(value any) any {
	switch v := value.(type) {
	case object:
		for key, inner := range v {
			v[key] = spellOutPrivate(inner)
		}
	case []any:
		spelled := make([]any, 0, len(v))
		for _, item := range v {
			if item != "geoip:private" {
				spelled = append(spelled, spellOutPrivate(item))
				continue
			}
			for _, private := range slices.Concat(privateIPv4, privateIPv6) {
				spelled = append(spelled, private)
			}
		}
		return spelled
	}
	return value
}
