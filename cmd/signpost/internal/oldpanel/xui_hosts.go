package oldpanel

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// inOrder returns a table's rows as the panel has sorted them.
func (x *xui) inOrder(table string) (rows []row) {
	for r := range x.db.rows(table) {
		rows = append(rows, maps.Clone(r))
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.number("sort_order"), b.number("sort_order")) })
	return rows
}

func (x *xui) readHosts() {
	for _, r := range x.inOrder("hosts") {
		if in := x.inbounds[r["inbound_id"]]; in != nil && in.inbound != nil && !r.flag("is_disabled") {
			in.hosts = append(in.hosts, x.hostOf(r, in))
		}
	}
	for _, in := range x.listed {
		if len(in.hosts) == 0 {
			in.hosts = x.ownHosts(in)
		}
		shared := in.sharedParameters()
		for _, h := range in.hosts {
			for key, value := range shared {
				h.parameters[key] = cmp.Or(h.parameters[key], value)
			}
		}
		delete(xrayconfig.ObjectAt(in.config, "settings"), "encryption") // It is the apps' half.
	}
}

// sharedParameters are in each link of the inbound, unless its host has others.
func (in *xuiInbound) sharedParameters() map[string]string {
	p := map[string]string{}
	if in.security() == protocol.TLS {
		tls := xrayconfig.ObjectAt(in.front, "streamSettings.tlsSettings")
		p = tlsParameters(xrayconfig.ObjectAt(tls, "settings"))
		p["alpn"] = commaList(tls["alpn"])
	}
	p["encryption"] = xrayconfig.Text(in.config, "settings.encryption")
	return p
}

// tlsParameters reads what 3x-ui keeps for apps, in an inbound or in an external proxy.
func tlsParameters(settings object) map[string]string {
	p := map[string]string{
		"sni": xrayconfig.Text(settings, "sni"), "alpn": commaList(settings["alpn"]), "fp": xrayconfig.Text(settings, "fingerprint"), "ech": xrayconfig.Text(settings, "echConfigList"),
		"pcs": commaList(settings["pinnedPeerCertSha256"]), "vcn": xrayconfig.Text(settings, "verifyPeerCertByName"),
	}
	if isSet(settings["allowInsecure"]) {
		p["allowInsecure"] = "1"
	}
	return p
}

// addressOf is where apps reach an inbound that has no host.
func (x *xui) addressOf(in *xuiInbound) string {
	if ip := net.ParseIP(xrayconfig.Text(in.front, "listen")); ip.IsGlobalUnicast() && !ip.IsPrivate() {
		return cmp.Or(in.address, ip.String())
	}
	return cmp.Or(in.address, x.Address)
}

func (x *xui) ownHosts(in *xuiInbound) (hosts []host) {
	for _, proxy := range xrayconfig.Objects(xrayconfig.ObjectAt(in.front, "streamSettings"), "externalProxy") {
		port, _ := strconv.Atoi(xrayconfig.Text(proxy, "port"))
		hosts = append(hosts, host{
			name: strings.TrimSpace(in.name + " " + xrayconfig.Text(proxy, "remark")), address: xrayconfig.Text(proxy, "dest"), port: port, security: strings.TrimPrefix(xrayconfig.Text(proxy, "forceTls"), "same"),
			parameters: tlsParameters(proxy),
		})
	}
	if len(hosts) == 0 {
		return []host{{name: in.name, address: x.addressOf(in), parameters: map[string]string{}}}
	}
	return hosts
}

func (x *xui) hostOf(r row, in *xuiInbound) host {
	h := host{name: strings.TrimSpace(in.name + " " + r["remark"]), address: cmp.Or(r["address"], x.addressOf(in)), port: int(r.number("port")), security: strings.TrimPrefix(r["security"], "same")}
	listIn := func(column string) string {
		var list []any
		_ = json.Unmarshal([]byte(r[column]), &list) // It is empty where the inbound's stands.
		return commaList(list)
	}
	h.parameters = map[string]string{
		"sni": r["sni"], "host": r["host_header"], "path": r["path"], "alpn": listIn("alpn"), "fp": r["fingerprint"],
		"vcn": r["verify_peer_cert_by_name"], "ech": r["ech_config_list"], "pcs": listIn("pinned_peer_cert_sha256"),
	}
	if r.flag("override_sni_from_address") {
		h.parameters["sni"] = h.address
	}
	if r.flag("allow_insecure") {
		h.parameters["allowInsecure"] = "1"
	}
	if r["vless_route"] != "" {
		in.differences = append(in.differences, fmt.Sprintf("The id in the link of %q loses its route bytes. It connects, but a routing rule on them no longer matches.", h.name))
	}
	for _, column := range []string{"mux_params", "sockopt_params", "final_mask", "exclude_from_sub_types", "keep_sni_blank"} {
		if isSet(r[column]) {
			in.differences = append(in.differences, fmt.Sprintf("The server %q loses its setting %s.", h.name, column))
		}
	}
	return h
}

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
