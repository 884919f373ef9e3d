package nodesetup

import (
	"cmp"
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"net/netip"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// newConfig returns the inbounds of a new server, with fresh keys.
func newConfig(o Options) (object, error) {
	key, err := ecdh.X25519().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	shortID := make([]byte, 8)
	_, _ = rand.Read(shortID)
	listen := "0.0.0.0"
	if ip, _ := netip.ParseAddr(o.Address); ip.IsLoopback() {
		listen = o.Address
	}
	inbound := func(kind string, port int, settings object) object {
		return object{
			"tag": kind, "listen": listen, "port": port, "protocol": kind, "settings": settings,
			"streamSettings": object{"network": protocol.TCP, "security": protocol.Reality, "realitySettings": object{
				"privateKey":   base64.RawURLEncoding.EncodeToString(key.Bytes()),
				"shortIds":     []string{hex.EncodeToString(shortID)},
				"minClientVer": "1.0.0",
			}},
		}
	}
	inbounds := []object{inbound(protocol.VLESS, o.Port, object{"decryption": "none", "clients": []object{}})}
	if o.TrojanPort != 0 {
		inbounds = append(inbounds, inbound(protocol.Trojan, o.TrojanPort, object{"clients": []object{}}))
	}
	return object{"log": object{"loglevel": "warning", "access": "none"}, "inbounds": inbounds}, nil
}

// poseAsTarget gives an inbound the server's target, if it has Reality, and keeps the link that follows.
func (s *Server) poseAsTarget(inbound object, flow string) {
	stream, _ := inbound["streamSettings"].(object)
	if xrayconfig.Text(stream, "security") != protocol.Reality {
		return
	}
	names := []string{s.ServerName}
	if isIP(s.ServerName) {
		names = append(names, "") // TLS sends no name for an address.
	}
	reality := xrayconfig.Inside(stream, "realitySettings")
	reality["target"], reality["serverNames"] = s.Target, names
	delete(reality, "dest") // This is the target's former name.

	in := nodeapi.Inbound{
		Protocol: xrayconfig.Text(inbound, "protocol"), Port: xrayconfig.Number(inbound, "port"), Flow: flow,
		Transport: strings.Replace(cmp.Or(xrayconfig.Text(stream, "network"), protocol.TCP), "raw", protocol.TCP, 1),
		PublicKey: xrayconfig.PublicKey(reality), ShortIDs: xrayconfig.List[string](reality, "shortIds"), ServerNames: names,
	}
	if link := protocol.InboundLink(in, s.Address, s.Name); in.Protocol == protocol.Trojan {
		s.TrojanLink = cmp.Or(s.TrojanLink, link)
	} else {
		s.Link = cmp.Or(s.Link, link)
	}
}
