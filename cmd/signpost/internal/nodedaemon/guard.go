package nodedaemon

import (
	"context"
	"net/netip"
	"slices"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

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
