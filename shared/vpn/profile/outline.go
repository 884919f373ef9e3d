package profile

import "github.com/signpost-vpn/signpost/shared/vpn/protocol"

// outline is a dynamic key of the Outline app, which holds one Shadowsocks server.
var outline = &Format{Title: "Outline", ContentType: jsonType, write: writeOutline, lacks: outlineLacks}

func outlineLacks(s protocol.Server) string {
	if s.Protocol != protocol.Shadowsocks {
		return s.Protocol + "://"
	}
	return onlyInXray(s)
}

func writeOutline(p Profile) (string, error) {
	s := p.Servers[len(p.Servers)-1]
	if p.refused() {
		return toJSON(object{"error": object{"message": s.Name}})
	}
	return toJSON(object{"server": s.Host, "server_port": s.Port, "method": s.Cipher, "password": s.User, "tag": s.Name})
}
