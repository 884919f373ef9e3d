package oldpanel

import (
	"cmp"
	"net"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// readFallbacks puts the fallbacks that version 3 keeps in a table into Xray's config, and finds the inbounds that apps reach through another.
func (x *xui) readFallbacks() {
	fallbacks, fronts := map[*xuiInbound][]any{}, map[*xuiInbound]*xuiInbound{}
	for _, r := range x.inOrder("inbound_fallbacks") {
		front, behind := x.inbounds[r["master_id"]], x.inbounds[r["child_id"]]
		if !front.takesFallbacks() {
			continue
		}
		if destination := cmp.Or(strings.TrimSpace(r["dest"]), behind.destination()); destination != "" {
			fallbacks[front] = append(fallbacks[front], object{"dest": destination, "name": r["name"], "alpn": r["alpn"], "path": r["path"], "xver": r.number("xver")})
			fronts[behind] = cmp.Or(fronts[behind], front)
		}
	}
	for front, list := range fallbacks {
		xrayconfig.ObjectAt(front.config, "settings")["fallbacks"] = list
	}
	for _, in := range x.listed {
		if front := cmp.Or(fronts[in], x.frontOfSocket(in)); front != nil && in.isHidden() {
			in.front = front.config
		}
	}
}

func (in *xuiInbound) takesFallbacks() bool {
	if in == nil || in.inbound == nil {
		return false
	}
	return slices.Contains([]string{protocol.VLESS, protocol.Trojan}, in.protocol) && in.isSecuredTCP()
}

func (in *xuiInbound) isOnSocket() bool {
	return strings.HasPrefix(in.listen, "@") || strings.HasPrefix(in.listen, "/")
}

// isHidden reports whether only its own machine can reach the inbound.
func (in *xuiInbound) isHidden() bool {
	return in.isOnSocket() || in.listen == "localhost" || net.ParseIP(in.listen).IsLoopback()
}

// destination is how a fallback names the inbound. It is empty for one that has been deleted.
func (in *xuiInbound) destination() string {
	switch {
	case in == nil:
		return ""
	case in.isOnSocket():
		return in.listen
	case in.listen == "", net.ParseIP(in.listen).IsUnspecified():
		return net.JoinHostPort("127.0.0.1", in.port)
	default:
		return net.JoinHostPort(in.listen, in.port)
	}
}

// frontOfSocket returns the inbound that names another's socket among its own fallbacks, or nil.
func (x *xui) frontOfSocket(in *xuiInbound) *xuiInbound {
	for _, front := range x.listed {
		for _, fallback := range xrayconfig.Objects(xrayconfig.ObjectAt(front.config, "settings"), "fallbacks") {
			if xrayconfig.Text(fallback, "dest") == in.listen {
				return front
			}
		}
	}
	return nil
}
