package nodesetup

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
)

// FromConfig makes the files of a server that has a config of Xray already, such as a panel's.
func FromConfig(o Options, config map[string]any) (Server, error) {
	mayMove := o.XrayAPI == ""
	if err := o.clean(); err != nil {
		return Server{}, err
	}
	api := netip.MustParseAddrPort(o.XrayAPI)
	taken, port := portsOf(config), api.Port()
	for mayMove && taken[port] && port < math.MaxUint16 {
		port++
	}
	if taken[port] {
		return Server{}, fmt.Errorf("an inbound has the port %d, which is that of Xray's API; give another with --xray-api", api.Port())
	}
	o.XrayAPI = netip.AddrPortFrom(api.Addr(), port).String()
	spellOutPrivate(config)
	return build(o, config, earlier{})
}

// portsOf returns those of a config's inbounds, each of which may have a list of ranges.
func portsOf(config object) map[uint16]bool {
	taken := map[uint16]bool{}
	for _, inbound := range xrayconfig.Objects(config, "inbounds") {
		for ports := range strings.SplitSeq(fmt.Sprint(inbound["port"]), ",") {
			ends := strings.Split(ports, "-")
			first, _ := strconv.ParseUint(strings.TrimSpace(ends[0]), 10, 16)
			last, _ := strconv.ParseUint(strings.TrimSpace(ends[len(ends)-1]), 10, 16)
			for n := first; n <= last; n++ {
				taken[uint16(n)] = true
			}
		}
	}
	return taken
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
