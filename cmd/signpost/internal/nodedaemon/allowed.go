package nodedaemon

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Allowed is what subscribers may do that a server refuses by default.
type Allowed struct {
	SMTP, BitTorrent bool
	// HostPorts are TCP ports of the server's own public addresses, such as a relay's.
	HostPorts []int
}

const hostPort = "host-port:"

// ParseAllowed reads the values of --allow.
func ParseAllowed(values []string) (a Allowed, err error) {
	for _, value := range values {
		value = strings.ToLower(strings.TrimSpace(value))
		number, isPort := strings.CutPrefix(value, hostPort)
		port, err := strconv.ParseUint(number, 10, 16)
		switch {
		case value == "none":
		case value == nodeapi.SMTP:
			a.SMTP = true
		case value == nodeapi.BitTorrent:
			a.BitTorrent = true
		case isPort && err == nil && port > 0:
			a.HostPorts = append(a.HostPorts, int(port))
		default:
			return a, fmt.Errorf("--allow: expected smtp, bittorrent, host-port:NUMBER or none, got %q", value)
		}
	}
	return a, nil
}

// Flags returns the flags that say the same.
func (a Allowed) Flags() (flags []string) {
	if a.SMTP {
		flags = append(flags, "--allow", nodeapi.SMTP)
	}
	if a.BitTorrent {
		flags = append(flags, "--allow", nodeapi.BitTorrent)
	}
	for _, port := range a.HostPorts {
		flags = append(flags, "--allow", hostPort+strconv.Itoa(port))
	}
	return flags
}
