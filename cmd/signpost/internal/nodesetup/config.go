package nodesetup

import (
	"cmp"
	"crypto/ecdh"
	"crypto/rand"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

type object = xrayconfig.Object

// withTag returns nil if no object has the tag.
func withTag(list []object, tag string) object {
	for _, item := range list {
		if xrayconfig.Text(item, "tag") == tag {
			return item
		}
	}
	return nil
}

const (
	// mark is on the sockets that Xray opens for subscribers, so that the firewall can tell them from Xray's own.
	mark = 849
	// ownRule begins the tag of each routing rule that the setup writes, and may replace.
	ownRule = "signpost-"
)

var (
	privateIPv4 = []string{"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24", "192.168.0.0/16", "198.18.0.0/15", "224.0.0.0/3"}
	privateIPv6 = []string{"::/127", "fc00::/7", "fe80::/10", "ff00::/8"}
)

// complete adds to a config what a node needs and what keeps a server safe. A second call changes nothing.
func complete(config object, o Options, allowed nodedaemon.Allowed) error {
	xrayconfig.Inside(config, "stats")
	maps.Copy(xrayconfig.Inside(config, "policy", "levels", "0"), object{"statsUserUplink": true, "statsUserDownlink": true})
	if !allowed.BitTorrent {
		sniff(xrayconfig.Objects(config, "inbounds"))
	}
	direct, block := outboundFor(config, "freedom", "direct"), outboundFor(config, "blackhole", "block")
	rules := []object{
		{"ruleTag": nodedaemon.TestRule, "user": []string{nodedaemon.TestEmail}, "outboundTag": direct},
		{"ruleTag": ownRule + "api", "port": netip.MustParseAddrPort(o.XrayAPI).Port(), "outboundTag": block},
		{"ruleTag": ownRule + nodeapi.PrivateNetwork, "ip": slices.Concat(privateIPv4, privateIPv6), "outboundTag": block},
	}
	if !allowed.SMTP {
		rules = append(rules, object{"ruleTag": ownRule + nodeapi.SMTP, "port": 25, "outboundTag": block})
	}
	if !allowed.BitTorrent {
		rules = append(rules, object{"ruleTag": ownRule + nodeapi.BitTorrent, "protocol": []string{"bittorrent"}, "outboundTag": block})
	}
	api, routing := xrayconfig.Inside(config, "api"), xrayconfig.Inside(config, "routing")
	api["tag"] = cmp.Or(xrayconfig.Text(api, "tag"), "api")
	services := slices.Concat(xrayconfig.List[string](api, "services"), []string{"HandlerService", "StatsService", "RoutingService"})
	api["services"] = slices.Compact(slices.Sorted(slices.Values(services)))
	// An API that is reached through an inbound needs its rule before those that would block it.
	var toAPI, others []object
	for _, rule := range xrayconfig.Objects(routing, "rules") {
		if rule["outboundTag"] == api["tag"] {
			toAPI = append(toAPI, rule)
		} else if !strings.HasPrefix(xrayconfig.Text(rule, "ruleTag"), ownRule) {
			others = append(others, rule)
		}
	}
	if len(toAPI) == 0 {
		api["listen"] = o.XrayAPI
	}
	routing["rules"] = slices.Concat(toAPI, rules, others)
	routing["domainStrategy"] = cmp.Or(xrayconfig.Text(routing, "domainStrategy"), "IPIfNonMatch")
	return markSockets(xrayconfig.Objects(config, "outbounds"))
}

// sniff lets the router see a request's protocol. No destination is changed by it.
func sniff(inbounds []object) {
	for _, inbound := range inbounds {
		if xrayconfig.Inside(inbound, "sniffing")["enabled"] != true {
			inbound["sniffing"] = object{"enabled": true}
		}
	}
}

// isRedirected reports whether an outbound sends everything to one address, which the provider has chosen.
func isRedirected(outbound object) bool {
	settings, _ := outbound["settings"].(object)
	return xrayconfig.Text(settings, "redirect") != ""
}

// outboundFor returns the tag of the first outbound of a protocol, and adds one if there is none.
func outboundFor(config object, protocol, tag string) string {
	outbounds := xrayconfig.Objects(config, "outbounds")
	for withTag(outbounds, tag) != nil {
		tag = ownRule + tag
	}
	for _, outbound := range outbounds {
		if xrayconfig.Text(outbound, "protocol") == protocol && !isRedirected(outbound) {
			outbound["tag"] = cmp.Or(xrayconfig.Text(outbound, "tag"), tag)
			return xrayconfig.Text(outbound, "tag")
		}
	}
	config["outbounds"] = append(outbounds, object{"tag": tag, "protocol": protocol})
	return tag
}

func markSockets(outbounds []object) error {
	for _, outbound := range outbounds {
		if xrayconfig.Text(outbound, "protocol") != "freedom" || isRedirected(outbound) {
			continue
		}
		options := xrayconfig.Inside(outbound, "streamSettings", "sockopt")
		if had := xrayconfig.Number(options, "mark"); had != 0 && had != mark {
			return fmt.Errorf("the outbound %q has the mark %d, and the firewall needs %d there; change it, and whatever relies on it", xrayconfig.Text(outbound, "tag"), had, mark)
		}
		options["mark"] = mark
	}
	return nil
}

func readsKeys(config object) bool {
	for _, inbound := range xrayconfig.Objects(config, "inbounds") {
		stream, _ := inbound["streamSettings"].(object)
		tls, _ := stream["tlsSettings"].(object)
		if slices.ContainsFunc(xrayconfig.Objects(tls, "certificates"), func(c object) bool { return xrayconfig.Text(c, "keyFile") != "" }) {
			return true
		}
	}
	return false
}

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
