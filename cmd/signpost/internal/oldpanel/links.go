package oldpanel

import (
	"cmp"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"net/url"
	"path"
	"regexp"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/importing"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// host is one way to an inbound, and so one link. What is empty is as the inbound has it.
type host struct {
	name, address string
	port          int
	security      string
	// parameters are those of a link.
	parameters map[string]string
}

const picksFirst = "Where the panel picked a server name, a short id or an address at random, every link has the first."

// listServers adds an inbound's links. It comes after the customers, so that it can name those whom a difference touches.
func (b *Backup) listServers(in *inbound) {
	if len(in.hosts) == 0 {
		in.differences = append(in.differences, fmt.Sprintf("The inbound %q has no host that is switched on, and so no link.", in.tag))
	}
	for _, h := range in.hosts {
		link := in.link(h)
		if _, err := protocol.Parse(link); err != nil {
			in.differences = append(in.differences, fmt.Sprintf("The server %q is left out: %v.", h.name, err))
			continue
		}
		b.Panel.Servers = append(b.Panel.Servers, importing.Server{Link: link, Group: in.group})
	}
	reality := xrayconfig.ObjectAt(in.front, "streamSettings.realitySettings")
	if in.security() == protocol.Reality && max(len(schema.AsList(reality["shortIds"])), len(schema.AsList(reality["serverNames"]))) > 1 {
		b.Differs(picksFirst)
	}
	if customers := b.on(in); len(customers) > 0 {
		for _, message := range in.differences {
			b.Differs(message, customers...)
		}
	}
}

func (in *inbound) link(h host) string {
	security := cmp.Or(h.security, in.security())
	p := in.transportParameters()
	maps.Copy(p, in.securityParameters(security))
	for key, value := range h.parameters {
		if key == "path" && in.network() == protocol.GRPC {
			key = "serviceName"
		}
		if key == "host" && in.network() == protocol.GRPC {
			key = "authority"
		}
		p[key] = cmp.Or(value, p[key])
	}
	if security == protocol.None {
		for _, key := range []string{"sni", "fp", "alpn", "allowInsecure", "pcs", "vcn", "ech"} {
			delete(p, key)
		}
	}
	if in.network() == protocol.GRPC {
		p["serviceName"] = serviceForApps(p["serviceName"], p["mode"])
	}
	p["type"], p["security"], p["fm"] = in.network(), security, jsonText(xrayconfig.ObjectAt(in.config, "streamSettings.finalmask"))
	port := cmp.Or(h.port, in.port())
	user := protocol.Placeholder
	switch {
	case in.protocol == protocol.VMess && security != protocol.Reality:
		return vmessLink(h, port, p)
	case in.protocol == protocol.VLESS:
		p["encryption"], p["flow"] = cmp.Or(p["encryption"], "none"), in.flow()
	case in.is2022():
		user = in.cipher + ":" + url.QueryEscape(xrayconfig.Text(in.config, "settings.password")) + ":" + user
	case in.protocol == protocol.Shadowsocks:
		user = base64.RawURLEncoding.EncodeToString([]byte(in.cipher + ":" + user))
	}
	query := url.Values{}
	for key, value := range p {
		if value != "" {
			query.Set(key, value)
		}
	}
	rest := "?" + strings.ReplaceAll(query.Encode(), "+", "%20")
	if in.protocol == protocol.Shadowsocks && rest == "?security=none&type=tcp" {
		rest = ""
	}
	return in.protocol + "://" + user + "@" + net.JoinHostPort(strings.Trim(h.address, "[]"), strconv.Itoa(port)) + rest + "#" + url.PathEscape(h.name)
}

func (in *inbound) transportParameters() map[string]string {
	t := in.transport()
	switch in.network() {
	case protocol.TCP:
		if xrayconfig.Text(t, "header.type") != "http" {
			return map[string]string{}
		}
		return map[string]string{"headerType": "http", "path": xrayconfig.Text(t, "header.request.path"), "host": xrayconfig.Text(t, "header.request.headers.Host")}
	case protocol.GRPC:
		mode := "gun"
		if t["multiMode"] == true {
			mode = "multi"
		}
		return map[string]string{"serviceName": xrayconfig.Text(t, "serviceName"), "authority": xrayconfig.Text(t, "authority"), "mode": mode}
	case "kcp":
		return map[string]string{"headerType": xrayconfig.Text(t, "header.type"), "seed": xrayconfig.Text(t, "seed")}
	}
	p := map[string]string{"path": xrayconfig.Text(t, "path"), "host": cmp.Or(xrayconfig.Text(t, "host"), xrayconfig.Text(t, "headers.Host"), xrayconfig.Text(t, "headers.host"))}
	if in.network() == protocol.XHTTP {
		p["mode"], p["extra"] = xrayconfig.Text(t, "mode"), xhttpExtra(t)
	}
	return p
}

// serviceForApps takes a gRPC path as a server has it, /SERVICE/STREAM|MULTI-STREAM, and leaves the one stream that an app uses.
func serviceForApps(name, mode string) string {
	if !strings.HasPrefix(name, "/") {
		return name
	}
	service, streams := path.Split(name)
	stream, multiStream, hasBoth := strings.Cut(streams, "|")
	if hasBoth && mode == "multi" {
		stream = multiStream
	}
	// sing-box can say only the usual stream of a plain name.
	if plain := strings.Trim(service, "/"); stream == "Tun" && !strings.Contains(plain, "/") {
		return plain
	}
	return service + stream
}

// forApps matches the settings of XHTTP on which an app must agree with its server, and those that a panel keeps there for apps.
var forApps = regexp.MustCompile(`^(xPadding|session|seq|uplink|scMaxEachPostBytes$|noGRPCHeader$|xmux$|downloadSettings$|headers$)`)

func xhttpExtra(transport object) string {
	if extra := xrayconfig.ObjectAt(transport, "extra"); extra != nil {
		return jsonText(extra) // Xray then passes over those that stand beside it.
	}
	extra := object{}
	for key, value := range transport {
		if forApps.MatchString(key) && isSet(value) {
			extra[key] = value
		}
	}
	return jsonText(extra)
}

func (in *inbound) securityParameters(security string) map[string]string {
	s := xrayconfig.ObjectAt(in.front, "streamSettings."+security+"Settings")
	switch security {
	case protocol.Reality:
		return map[string]string{
			"sni": xrayconfig.Text(s, "serverNames"), "sid": xrayconfig.Text(s, "shortIds"), "pbk": xrayconfig.PublicKey(s),
			"fp": cmp.Or(xrayconfig.Text(s, "settings.fingerprint"), "chrome"), "spx": cmp.Or(xrayconfig.Text(s, "settings.spiderX"), xrayconfig.Text(s, "SpiderX")), "pqv": xrayconfig.Text(s, "settings.mldsa65Verify"),
		}
	case protocol.TLS:
		return map[string]string{"sni": xrayconfig.Text(s, "serverName")}
	default:
		return nil
	}
}

// vmessLink is in the form that every app takes.
func vmessLink(h host, port int, p map[string]string) string {
	fields := object{"v": "2", "ps": h.name, "add": h.address, "port": port, "id": protocol.Placeholder, "aid": "0", "scy": "auto"}
	for key, value := range map[string]string{
		"net": p["type"], "tls": p["security"], "type": cmp.Or(p["headerType"], p["mode"], "none"), "host": cmp.Or(p["host"], p["authority"]),
		"path": cmp.Or(p["path"], p["serviceName"], p["seed"]), "sni": p["sni"], "fp": p["fp"], "alpn": p["alpn"], "allowInsecure": p["allowInsecure"],
		"pcs": p["pcs"], "vcn": p["vcn"], "ech": p["ech"], "fm": p["fm"], "fragment": p["fragment"],
	} {
		if value != "" {
			fields[key] = value
		}
	}
	if p["extra"] != "" {
		fields["extra"] = json.RawMessage(p["extra"])
	}
	return "vmess://" + base64.StdEncoding.EncodeToString([]byte(jsonText(fields)))
}
