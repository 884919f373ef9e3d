package profile

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

func singBoxLacks(s protocol.Server) string {
	if s.Transport.Kind == protocol.WebSocket && hasQuery(s.Transport) {
		return "path=…?…" // It would escape the question mark.
	}
	return cmp.Or(lacksXHTTPOrEncryption(s), onlyInXray(s))
}

// writeSingBox writes one config for sing-box 1.12 to 1.14. It names no remote
// rule set, since one that cannot be fetched keeps sing-box from starting.
func writeSingBox(p Profile) (string, error) {
	automatic := automaticName.In(p.Language)
	names := uniqueNames(p.Servers, selectorName, automatic, "direct")
	outbounds := []object{{"type": "selector", "tag": selectorName, "outbounds": names}}
	if !p.refused() {
		outbounds = []object{
			{"type": "selector", "tag": selectorName, "outbounds": slices.Concat([]string{automatic}, names), "interrupt_exist_connections": true},
			// sing-box passes over a server whose last probe ended less than an interval ago, so it probes at every other tick.
			{"type": "urltest", "tag": automatic, "outbounds": names, "url": probeURL, "interval": fmt.Sprint(probeSeconds/2, "s")},
		}
	}
	for i, s := range p.Servers {
		outbounds = append(outbounds, singBoxOutbound(s, names[i]))
	}
	routeRules, dnsRules := singBoxRules(p.rules())
	return toJSON(object{
		"log": object{"level": "warn"},
		"dns": object{
			"servers": []object{{"type": "udp", "tag": "remote", "server": resolver, "detour": selectorName}, {"type": "local", "tag": "local"}},
			"rules":   dnsRules, "final": "remote", "strategy": "prefer_ipv4",
		}.given(),
		"inbounds": []object{{
			"type": "tun", "tag": "tun", "address": []string{"172.19.0.1/30", "fdfe:dcba:9876::1/126"}, "auto_route": true, "strict_route": true,
		}},
		"outbounds": append(outbounds, object{"type": "direct", "tag": "direct"}),
		"route":     object{"rules": routeRules, "final": selectorName, "auto_detect_interface": true, "default_domain_resolver": "local"},
	})
}

// singBoxKeys has no lists, which sing-box does not carry.
var singBoxKeys = map[routing.Kind]string{routing.Domain: "domain_suffix", routing.Exact: "domain", routing.Keyword: "domain_keyword", routing.Range: "ip_cidr"}

func singBoxRules(rules []routing.Rule) (route, dns []object) {
	route = []object{{"action": "sniff"}, {"protocol": "dns", "action": "hijack-dns"}}
	for _, rule := range rules {
		matches := map[string][]string{}
		for _, entry := range rule.Entries {
			if key := singBoxKeys[entry.Kind]; key != "" {
				matches[key] = append(matches[key], entry.Value)
			}
		}
		if len(matches) == 0 {
			continue
		}
		toRoute, toDNS := object{"action": "reject"}, object{"action": "reject"}
		switch rule.Action {
		case routing.Proxy:
			toRoute, toDNS = object{"outbound": selectorName}, object{"server": "remote"}
		case routing.Direct:
			toRoute, toDNS = object{"outbound": "direct"}, object{"server": "local"}
		}
		for key, values := range matches {
			toRoute[key], toDNS[key] = values, values
		}
		route = append(route, toRoute)
		if !rule.ByAddress {
			dns = append(dns, toDNS)
		}
	}
	return append(route, object{"ip_cidr": localNetworks, "outbound": "direct"}), dns
}

func singBoxOutbound(s protocol.Server, tag string) object {
	outbound := object{
		"type": s.Protocol, "tag": tag, "server": s.Host, "server_port": s.Port,
		"tls": singBoxTLS(s), "transport": singBoxTransport(s.Transport),
	}
	switch s.Protocol {
	case protocol.Shadowsocks:
		outbound["type"], outbound["method"], outbound["password"] = "shadowsocks", s.Cipher, s.User
	case protocol.Trojan:
		outbound["password"] = s.User
	default:
		outbound["uuid"], outbound["flow"], outbound["security"] = s.User, flow(s), s.Cipher
	}
	return outbound.given()
}

func singBoxTLS(s protocol.Server) object {
	if s.Security.Kind == protocol.None {
		return nil
	}
	tls := object{"enabled": true, "server_name": serverName(s), "insecure": s.Security.Insecure, "alpn": alpn(s)}
	if name := browser(s.Security); name != "" {
		tls["utls"] = object{"enabled": true, "fingerprint": name}
	}
	if s.Security.Kind == protocol.Reality {
		tls["reality"] = object{"enabled": true, "public_key": s.Security.PublicKey, "short_id": s.Security.ShortID}.given()
	}
	return tls.given()
}

func singBoxTransport(t protocol.Transport) object {
	// Early data only saves a round trip, and with it sing-box 1.14.1 loses a reply that comes together with the handshake.
	path, _ := cutEarlyData(t.Path)
	switch t.Kind {
	case protocol.WebSocket:
		return object{"type": "ws", "path": path, "headers": object{"Host": t.Host}.given()}.given()
	case protocol.HTTPUpgrade:
		return object{"type": "httpupgrade", "path": path, "host": t.Host}.given()
	case protocol.GRPC:
		return object{"type": "grpc", "service_name": grpcService(t)}.given()
	default:
		return nil
	}
}
