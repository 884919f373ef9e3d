package nodedaemon

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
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

// TestRule is the tag of the routing rule that lets TestEmail past the others, so that its requests test the firewall.
const TestRule = "signpost-test"

// guard is one thing that a server keeps its subscribers from.
type guard struct {
	// name is the guard's in a report, and title in a check.
	name, title string
	holds       func(context.Context, *xrayapi.Conn, []managed) (bool, error)
	advice      string
}

const update = "run `signpost node setup --update --out FOLDER`, with the folder of xray.json, and the commands that it prints"

func (a Allowed) guards() []guard {
	guards := []guard{{nodeapi.PrivateNetwork, "Subscribers cannot reach this machine or its private network", firewallHolds, "Xray's own connections are not filtered; " + update}}
	if !a.SMTP {
		guards = append(guards, guard{nodeapi.SMTP, "Port 25 is blocked", blocks(25, ""), "spam can be sent; give --allow smtp, or " + update})
	}
	if !a.BitTorrent {
		guards = append(guards, guard{nodeapi.BitTorrent, "BitTorrent is blocked", blocks(6881, "bittorrent"), "it passes; give --allow bittorrent, or " + update})
	}
	return guards
}

func firewallHolds(ctx context.Context, x *xrayapi.Conn, _ []managed) (bool, error) {
	tags, err := x.RuleTags(ctx)
	if err != nil || !slices.Contains(tags, TestRule) {
		return false, err
	}
	reached, err := reachesLoopback(ctx, x)
	return !reached, err
}

// blocks asks the router about an address that is kept for examples. Nothing is sent there.
func blocks(port uint16, sniffed string) func(context.Context, *xrayapi.Conn, []managed) (bool, error) {
	to := netip.AddrPortFrom(netip.MustParseAddr("203.0.113.1"), port)
	return func(ctx context.Context, x *xrayapi.Conn, inbounds []managed) (bool, error) {
		for _, in := range inbounds {
			request := xrayapi.Request{Inbound: in.Tag, To: to}
			if in.running.Sniffs {
				request.Protocol = sniffed
			}
			if blocked, err := x.Blocks(ctx, request); !blocked {
				return false, err
			}
		}
		return true, nil
	}
}
