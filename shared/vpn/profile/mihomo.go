package profile

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/routing"
)

// builtInNames are mihomo's own, and no server may have one.
var builtInNames = strings.Fields("DIRECT REJECT REJECT-DROP PASS PASS-RULE COMPATIBLE GLOBAL")

// plainService is a gRPC name that needs no escape. mihomo does not escape one, and puts its own in place of none.
var plainService = lazy.Pattern(`^[\w.~$&+:=@-]+$`)

func mihomoLacks(s protocol.Server) string {
	_, unknownExtra := mihomoXHTTP(s.Transport)
	switch {
	case s.Protocol == protocol.Trojan && s.Security.Kind == protocol.None:
		return "trojan, security=none"
	case s.Protocol != protocol.VLESS && s.Transport.Kind == protocol.XHTTP:
		return s.Protocol + ", type=xhttp"
	case s.Transport.Kind == protocol.GRPC && !plainService().MatchString(grpcService(s.Transport)):
		return "serviceName=" + s.Transport.Path
	case s.Transport.Kind == protocol.HTTPUpgrade && hasQuery(s.Transport):
		return "path=…?…"
	default:
		return cmp.Or(unknownExtra, onlyInXray(s))
	}
}

func stashLacks(s protocol.Server) string {
	return cmp.Or(lacksXHTTPOrEncryption(s), mihomoLacks(s))
}

// writeMihomo looks names up through the tunnel, apart from the servers' own and those that bypass it.
func writeMihomo(p Profile) (string, error) {
	return writeClash(p, object{"rules": mihomoRules(p.rules(), ""), "dns": object{
		"enable": true, "enhanced-mode": "fake-ip", "nameserver": []string{resolver + "#" + selectorName},
		"proxy-server-nameserver": []string{"system"}, "direct-nameserver": []string{"system"},
	}})
}

// writeStash looks no name up in order to route it, since Stash cannot be told to ask one resolver through the tunnel.
func writeStash(p Profile) (string, error) {
	return writeClash(p, object{"rules": mihomoRules(p.rules(), noResolve)})
}

const noResolve = ",no-resolve"

// writeClash opens no local port: another app on the phone could learn the exit address through one.
func writeClash(p Profile, config object) (string, error) {
	automatic := automaticName.In(p.Language)
	names := uniqueNames(p.Servers, slices.Concat(builtInNames, []string{selectorName, automatic})...)
	groups := []object{{"name": selectorName, "type": "select", "proxies": names}}
	if !p.refused() {
		groups = []object{
			{"name": selectorName, "type": "select", "proxies": slices.Concat([]string{automatic}, names)},
			{"name": automatic, "type": "url-test", "proxies": names, "url": probeURL, "interval": probeSeconds, "tolerance": 50, "lazy": false},
		}
	}
	proxies := make([]object, len(p.Servers))
	for i, s := range p.Servers {
		proxies[i] = mihomoProxy(s, names[i])
	}
	var document yaml.Node
	maps.Copy(config, object{"mode": "rule", "log-level": "warning", "proxies": proxies, "proxy-groups": groups})
	if err := document.Encode(config); err != nil {
		return "", err
	}
	quoteTexts(&document)
	text, err := yaml.Marshal(&document)
	return string(text), err
}

// quoteTexts keeps a name such as "no" or a short id such as 1e10 a text for every YAML parser.
func quoteTexts(node *yaml.Node) {
	if node.Kind == yaml.ScalarNode && node.ShortTag() != "!!int" && node.ShortTag() != "!!bool" {
		node.Tag, node.Style = "!!str", yaml.DoubleQuotedStyle
	}
	for i, child := range node.Content {
		if isKey := node.Kind == yaml.MappingNode && i%2 == 0; !isKey {
			quoteTexts(child)
		}
	}
}

func mihomoRules(given []routing.Rule, addressOption string) (rules []string) {
	targets := map[routing.Action]string{routing.Block: "REJECT", routing.Proxy: selectorName, routing.Direct: "DIRECT"}
	kinds := map[routing.Kind]string{
		routing.Domain: "DOMAIN-SUFFIX", routing.Exact: "DOMAIN", routing.Keyword: "DOMAIN-KEYWORD", routing.GeoSite: "GEOSITE", routing.GeoIP: "GEOIP",
	}
	rangeKind := func(addresses string) string { return "IP-CIDR" + when(strings.Contains(addresses, ":"), "6") }
	for _, rule := range given {
		end := targets[rule.Action] + when(rule.ByAddress, addressOption)
		for _, entry := range rule.Entries {
			rules = append(rules, cmp.Or(kinds[entry.Kind], rangeKind(entry.Value))+","+entry.Value+","+end)
		}
	}
	for _, network := range localNetworks {
		rules = append(rules, rangeKind(network)+","+network+",DIRECT"+noResolve)
	}
	return append(rules, "MATCH,"+selectorName)
}

func mihomoProxy(s protocol.Server, name string) object {
	proxy := object{
		"name": name, "type": s.Protocol, "server": s.Host, "port": s.Port, "udp": true, "network": s.Transport.Kind,
		"client-fingerprint": browser(s.Security), "alpn": alpn(s), "skip-cert-verify": s.Security.Insecure,
	}
	switch s.Protocol {
	case protocol.Shadowsocks:
		proxy["password"], proxy["cipher"], proxy["network"] = s.User, s.Cipher, nil
	case protocol.Trojan:
		proxy["password"], proxy["sni"] = s.User, serverName(s)
	default:
		proxy["uuid"], proxy["flow"], proxy["encryption"], proxy["cipher"] = s.User, flow(s), s.Encryption, s.Cipher
		proxy["tls"], proxy["servername"] = s.Security.Kind != protocol.None, serverName(s)
	}
	if s.Security.Kind == protocol.Reality {
		// Xray from 26.9.8 on is reported to refuse a client that offers no ML-KEM share.
		proxy["reality-opts"] = object{"public-key": s.Security.PublicKey, "short-id": s.Security.ShortID, "support-x25519mlkem768": true}.given()
	}
	path, earlyData := cutEarlyData(s.Transport.Path)
	headers := object{"Host": s.Transport.Host}.given()
	switch s.Transport.Kind {
	case protocol.WebSocket:
		proxy["ws-opts"] = object{
			"path": path, "headers": headers, "max-early-data": earlyData, "early-data-header-name": when(earlyData > 0, "Sec-WebSocket-Protocol"),
		}.given()
	case protocol.HTTPUpgrade:
		proxy["network"], proxy["ws-opts"] = "ws", object{"path": path, "headers": headers, "v2ray-http-upgrade": true}.given()
	case protocol.GRPC:
		proxy["grpc-opts"] = object{"grpc-service-name": grpcService(s.Transport)}.given()
	case protocol.XHTTP:
		proxy["xhttp-opts"], _ = mihomoXHTTP(s.Transport)
	}
	proxy = proxy.given()
	if s.Protocol == protocol.VMess {
		proxy["alterId"] = 0 // mihomo demands it.
	}
	return proxy
}

// xhttpKeys maps Xray's names for XHTTP's extra settings to mihomo's.
var xhttpKeys = map[string]string{
	"noGRPCHeader": "no-grpc-header", "uplinkHTTPMethod": "uplink-http-method",
	"xPaddingBytes": "x-padding-bytes", "xPaddingObfsMode": "x-padding-obfs-mode", "xPaddingKey": "x-padding-key",
	"xPaddingHeader": "x-padding-header", "xPaddingPlacement": "x-padding-placement", "xPaddingMethod": "x-padding-method",
	"sessionIDPlacement": "session-placement", "sessionIDKey": "session-key", "seqPlacement": "seq-placement", "seqKey": "seq-key",
	"uplinkDataPlacement": "uplink-data-placement", "uplinkDataKey": "uplink-data-key", "uplinkChunkSize": "uplink-chunk-size",
	"scMaxEachPostBytes": "sc-max-each-post-bytes", "scMinPostsIntervalMs": "sc-min-posts-interval-ms",
}

// xmuxKeys are in lower case, since Xray takes any.
var xmuxKeys = map[string]string{
	"maxconcurrency": "max-concurrency", "maxconnections": "max-connections", "cmaxreusetimes": "c-max-reuse-times",
	"hmaxrequesttimes": "h-max-request-times", "hmaxreusablesecs": "h-max-reusable-secs",
}

// needlessKeys are the server's own settings, those that Xray passes over in extra, and former names.
var needlessKeys = strings.Fields(`noSSEHeader scMaxBufferedPosts scStreamUpServerSecs serverMaxHeaderBytes
	host path mode scMaxConcurrentPosts keepAlivePeriod sessionPlacement sessionKey`)

// mihomoXHTTP also names an extra setting that is not carried over, and that the server may need.
func mihomoXHTTP(t protocol.Transport) (options object, lacking string) {
	var extra map[string]any
	decoder := json.NewDecoder(strings.NewReader(t.Extra))
	decoder.UseNumber()
	_ = decoder.Decode(&extra) // The link's parser has checked it, unless it is empty.
	options = object{"path": t.Path, "host": t.Host, "mode": t.Mode}
	for _, key := range slices.Sorted(maps.Keys(extra)) {
		switch {
		case xhttpKeys[key] != "":
			options[xhttpKeys[key]] = mihomoValue(extra[key])
		case key == "headers":
			options[key] = extra[key]
		case key == "xmux":
			options["reuse-settings"] = reuseSettings(extra[key])
		case !slices.Contains(needlessKeys, key):
			lacking = "extra." + key
		}
	}
	return options.given(), lacking
}

func reuseSettings(xmux any) object {
	given, _ := xmux.(map[string]any)
	settings := object{}
	for key, value := range given {
		if name := xmuxKeys[strings.ToLower(key)]; name != "" {
			settings[name] = mihomoValue(value)
		}
		if strings.EqualFold(key, "hKeepAlivePeriod") {
			settings["h-keep-alive-period"], _ = strconv.Atoi(fmt.Sprint(value))
		}
	}
	return settings.given()
}

// mihomoValue gives a number or a range as text.
func mihomoValue(value any) any {
	switch v := value.(type) {
	case json.Number:
		return v.String()
	case map[string]any:
		return fmt.Sprint(v["from"], "-", v["to"])
	default:
		return value
	}
}
