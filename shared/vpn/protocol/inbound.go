package protocol

import (
	"net"
	"net/url"
	"strconv"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// InboundLink returns the link of an inbound with Reality over TCP. It is empty for any other, whose link needs more than a node tells.
func InboundLink(in nodeapi.Inbound, address, name string) string {
	isWhole := in.PublicKey != "" && len(in.ShortIDs) > 0 && len(in.ServerNames) > 0
	if !isWhole || in.Transport != TCP {
		return ""
	}
	query := url.Values{
		"type": {in.Transport}, "security": {Reality}, "fp": {"chrome"},
		"sni": {in.ServerNames[0]}, "pbk": {in.PublicKey}, "sid": {in.ShortIDs[0]},
	}
	switch in.Protocol {
	case VLESS:
		query.Set("encryption", "none")
	case Trojan:
		name += " Trojan"
	default:
		return ""
	}
	if in.Flow != "" {
		query.Set("flow", in.Flow)
	}
	return in.Protocol + "://" + Placeholder + "@" + net.JoinHostPort(address, strconv.Itoa(in.Port)) + "?" + query.Encode() + "#" + url.PathEscape(name)
}
