package profile

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

// proxyTag is a config's first server. The tags of the others begin with it too.
const proxyTag = "proxy"

// Xray refuses a whole config in which one server has allowInsecure.
func xrayLacks(s protocol.Server) string {
	return when(s.Security.Insecure && s.Security.Pins == "", "allowInsecure")
}

// maxRepeatedBytes bounds the routing that a profile repeats, once in each server's config.
const maxRepeatedBytes = 1 << 20

// xrayParts are what the configs of single servers share, encoded once.
type xrayParts struct{ routing, dns json.RawMessage }

func newXrayParts(rules []routing.Rule) xrayParts {
	route, _ := json.Marshal(xrayRouting(rules, "outboundTag", proxyTag))
	dns, _ := json.Marshal(xrayDNS(rules))
	return xrayParts{route, dns}
}

// room is how many servers can have a config of their own.
func (x xrayParts) room() int { return maxRepeatedBytes / (len(x.routing) + len(x.dns)) }

// writeXray writes a config that chooses among all the servers, and then one for each.
func writeXray(p Profile) (string, error) {
	var configs []object
	automatic, rules := automaticName.In(p.Language), p.rules()
	parts := newXrayParts(rules)
	if !p.refused() {
		configs = append(configs, xrayAutomatic(automatic, p.Servers, rules, parts))
	}
	for i, name := range uniqueNames(p.Servers[:min(len(p.Servers), parts.room())], automatic) {
		configs = append(configs, xrayConfig(name, p.Servers[i:i+1], parts))
	}
	return toJSON(configs)
}

func xrayAutomatic(name string, servers []protocol.Server, rules []routing.Rule, parts xrayParts) object {
	route := xrayRouting(rules, "balancerTag", "automatic")
	route["balancers"] = []object{{"tag": "automatic", "selector": []string{proxyTag}, "strategy": object{"type": "leastPing"}, "fallbackTag": proxyTag}}
	config := xrayConfig(name, servers, parts)
	config["routing"], config["observatory"] = route, object{
		"subjectSelector": []string{proxyTag}, "probeUrl": probeURL, "probeInterval": fmt.Sprint(probeSeconds, "s"), "enableConcurrency": true,
	}
	return config
}

func xrayConfig(name string, servers []protocol.Server, parts xrayParts) object {
	var outbounds []object
	for i, s := range servers {
		outbounds = append(outbounds, xrayOutbound(s, proxyTag+when(i > 0, fmt.Sprint("-", i+1))))
	}
	sniffing := object{"enabled": true, "destOverride": []string{"http", "tls", "quic"}, "routeOnly": true}
	return object{
		"remarks": name,
		"log":     object{"loglevel": "warning"},
		"dns":     parts.dns,
		// INCY takes a config as whole only with these two ports.
		"inbounds": []object{
			{"tag": "socks", "listen": "127.0.0.1", "port": 10808, "protocol": "socks", "settings": object{"udp": true}, "sniffing": sniffing},
			{"tag": "http", "listen": "127.0.0.1", "port": 10809, "protocol": "http", "sniffing": sniffing},
		},
		"outbounds": append(outbounds,
			object{"tag": routing.Direct, "protocol": "freedom"}, object{"tag": routing.Block, "protocol": "blackhole"}, object{"tag": dnsTag, "protocol": "dns"}),
		"routing": parts.routing,
	}
}

const (
	// dnsTag is the outbound that answers a question by the config's own DNS, and lookupTag marks what that asks in turn.
	dnsTag    = "dns"
	lookupTag = "lookup"
)

// xrayDNS asks the system for what bypasses the tunnel, and asks through the tunnel for the rest.
// That resolver has a name and TLS, since INCY sends whatever is asked of an address here past the tunnel.
func xrayDNS(rules []routing.Rule) object {
	servers := []any{resolverURL}
	for _, rule := range rules {
		if rule.ByAddress || rule.Action == routing.Block {
			continue
		}
		server := object{"address": resolverURL, "domains": xrayEntries(rule), "skipFallback": true, "finalQuery": true}
		if rule.Action == routing.Direct {
			server["address"] = "localhost"
		}
		servers = append(servers, server)
	}
	return object{"tag": lookupTag, "servers": servers}
}

// xrayRouting sends what takes the tunnel to the outbound or the balancer with the given tag.
func xrayRouting(given []routing.Rule, tagKey, tag string) object {
	strategy := "AsIs"
	rules := []object{{"type": "field", "inboundTag": []string{lookupTag}, tagKey: tag}}
	// Otherwise the system's questions take the tunnel, and no name resolves while that is down.
	if slices.ContainsFunc(given, func(r routing.Rule) bool { return r.Action == routing.Direct && !r.ByAddress }) {
		rules = append(rules, object{"type": "field", "port": 53, "outboundTag": dnsTag})
	}
	for _, rule := range given {
		written := object{"type": "field", "outboundTag": rule.Action}
		if rule.Action == routing.Proxy {
			written = object{"type": "field", tagKey: tag}
		}
		if rule.ByAddress {
			// IPIfNonMatch would look up nothing, since the last rule always matches.
			written["ip"], strategy = xrayEntries(rule), "IPOnDemand"
		} else {
			written["domain"] = xrayEntries(rule)
		}
		rules = append(rules, written)
	}
	return object{"domainStrategy": strategy, "rules": append(rules,
		object{"type": "field", "ip": localNetworks, "outboundTag": routing.Direct},
		object{"type": "field", "network": "tcp,udp", tagKey: tag},
	)}
}

func xrayEntries(rule routing.Rule) []string {
	entries := make([]string, len(rule.Entries))
	for i, entry := range rule.Entries {
		entries[i] = entry.ForXray()
	}
	return entries
}

func xrayOutbound(s protocol.Server, tag string) object {
	name, server := s.Protocol, object{"address": s.Host, "port": s.Port}
	settings := object{"vnext": []object{server}}
	switch s.Protocol {
	case protocol.VLESS:
		server["users"] = []object{object{"id": s.User, "encryption": cmp.Or(s.Encryption, "none"), "flow": s.Flow}.given()}
	case protocol.VMess:
		server["users"] = []object{{"id": s.User, "security": s.Cipher}}
	case protocol.Shadowsocks:
		name, settings = "shadowsocks", object{"servers": []object{server}}
		server["method"], server["password"] = s.Cipher, s.User
	default:
		settings = object{"servers": []object{server}}
		server["password"] = s.User
	}
	stream := object{
		"network": s.Transport.Kind, s.Transport.Kind + "Settings": xrayTransport(s.Transport),
		"security": s.Security.Kind, s.Security.Kind + "Settings": xraySecurity(s),
		"finalmask": json.RawMessage(s.Transport.Mask),
	}
	return object{"tag": tag, "protocol": name, "settings": settings, "streamSettings": stream.given()}
}

func xrayTransport(t protocol.Transport) object {
	switch {
	case t.Kind == protocol.GRPC:
		return object{"serviceName": t.Path, "authority": t.Host, "multiMode": t.Mode == "multi"}.given()
	case t.FakeHTTP:
		hosts := strings.FieldsFunc(t.Host, func(c rune) bool { return c == ',' })
		request := object{"path": strings.Split(t.Path, ","), "headers": object{"Host": hosts}.given()}
		return object{"header": object{"type": "http", "request": request.given()}}
	default:
		return object{"host": t.Host, "path": t.Path, "mode": t.Mode, "extra": json.RawMessage(t.Extra)}.given()
	}
}

func xraySecurity(s protocol.Server) object {
	given := s.Security
	return object{
		"serverName": serverName(s), "fingerprint": browser(given), "alpn": alpn(s),
		"pinnedPeerCertSha256": given.Pins, "verifyPeerCertByName": given.VerifyAs, "echConfigList": given.ECH,
		"publicKey": given.PublicKey, "shortId": given.ShortID, "spiderX": given.SpiderX, "mldsa65Verify": given.PostQuantumKey,
	}.given()
}

var takesRoutingLink = regexp.MustCompile(`(?i)\b(happ|incy)\b`)

// TakesRoutingLink reports whether an app is known to look for a routing link among the servers.
func TakesRoutingLink(userAgent string) bool { return takesRoutingLink.MatchString(userAgent) }

// yandexDNS answers in Russia, where Google's, which Happ would ask, is reported to be interfered with.
const yandexDNS = "77.88.8.8"

// RoutingLink returns the link that gives routing to Happ and INCY. It replaces
// an earlier one of the same name, if it was updated later.
func (p Profile) RoutingLink(name string, updated time.Time) (string, error) {
	if p.refused() {
		updated = updated.Add(time.Second) // It must replace the routing without the hosts.
	}
	settings := object{
		"RemoteDNSType": "DoH", "RemoteDNSDomain": resolverURL, "RemoteDNSIP": resolver, "DomesticDNSType": "DoU", "DomesticDNSIP": p.DirectDNS,
		"Name": name, "LastUpdated": strconv.FormatInt(updated.Unix(), 10),
		"GlobalProxy": "true", "RouteOrder": "block-proxy-direct", "DomainStrategy": "AsIs",
	}
	titles := map[routing.Action]string{routing.Block: "Block", routing.Proxy: "Proxy", routing.Direct: "Direct"}
	entries := map[string][]string{}
	for _, title := range titles {
		entries[title+"Sites"], entries[title+"Ip"] = []string{}, []string{}
	}
	for _, rule := range p.rules() {
		key := titles[rule.Action] + "Sites"
		if rule.ByAddress {
			key, settings["DomainStrategy"] = titles[rule.Action]+"Ip", "IPIfNonMatch"
		}
		entries[key] = append(entries[key], xrayEntries(rule)...)
	}
	entries["DirectIp"] = append(entries["DirectIp"], localNetworks...)
	for key, list := range entries {
		settings[key] = list
	}
	text, err := toJSON(settings)
	return "happ://routing/onadd/" + base64.StdEncoding.EncodeToString([]byte(strings.TrimSpace(text))), err
}
