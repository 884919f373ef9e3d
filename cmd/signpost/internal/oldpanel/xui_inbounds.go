package oldpanel

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/internal/schema"
)

// xuiInbound is a row of inbounds. Its inbound is nil if it is not carried over, and leftOut then says why.
type xuiInbound struct {
	*inbound
	leftOut      string
	name, listen string
	// address is set if the inbound has its own, or runs on another machine.
	address  string
	isRemote bool
	reset    resetRule
	// clients is the list in its settings, which is the truth only in version 2.
	clients json.RawMessage
}

func (x *xui) readInbounds() error {
	nodes := map[string]string{}
	if err := x.db.each("nodes", func(r row) { nodes[r["id"]] = r["address"] }); err != nil {
		return err
	}
	var broken []error
	err := x.db.each("inbounds", func(r row) {
		if err := x.readInbound(r, nodes[r["node_id"]]); err != nil {
			broken = append(broken, fmt.Errorf("the inbound %q: %w", r["tag"], err))
		}
	})
	return errors.Join(append(broken, err)...)
}

func (x *xui) readInbound(r row, remote string) error {
	in := &xuiInbound{name: cmp.Or(r["remark"], r["tag"]), listen: r["listen"], address: cmp.Or(r["share_addr"], remote), isRemote: remote != ""}
	in.reset, x.inbounds[r["id"]] = resetRule{r["traffic_reset"], int(r.number("traffic_reset_day"))}, in
	config, err := in.readConfig(r)
	if err != nil {
		return err
	}
	managed := newInbound(config, x.Panel.Fingerprint)
	switch {
	case !r.flag("enable"):
		in.leftOut = fmt.Sprintf("The inbound %q was switched off, and is left out.", in.name)
		return nil
	case managed == nil && len(in.clients) > len("[]"):
		in.leftOut = fmt.Sprintf("The inbound %q (%s) is left out, since a node cannot manage its users.", in.name, r["protocol"])
		return nil
	case in.isRemote:
		x.Differs(fmt.Sprintf("The inbound %q runs on %s, which this run does not set up. Run a node there, with its group.", in.name, remote))
	default:
		x.Config["inbounds"] = append(schema.AsList(x.Config["inbounds"]), config)
	}
	if managed == nil {
		in.leftOut = fmt.Sprintf("The inbound %q (%s) stays in Xray's config as it was, outside Signpost.", in.name, r["protocol"])
		x.Differs(in.leftOut)
		return nil
	}
	if r.number("total") != 0 || r.number("expiry_time") != 0 {
		managed.differences = append(managed.differences, fmt.Sprintf("The inbound %q loses its own limit and end.", in.name))
	}
	in.inbound, x.listed = managed, append(x.listed, in)
	return nil
}

// readConfig returns the inbound as Xray takes it, without its clients.
func (in *xuiInbound) readConfig(r row) (config object, err error) {
	var settings map[string]json.RawMessage
	if err := json.Unmarshal([]byte(cmp.Or(r["settings"], "{}")), &settings); err != nil {
		return nil, fmt.Errorf("its settings are broken: %w", err)
	}
	in.clients = settings["clients"]
	delete(settings, "clients")
	rest, _ := json.Marshal(settings) // It has been JSON.
	config = object{"tag": r["tag"], "protocol": r["protocol"], "port": r.number("port")}
	if r["listen"] != "" {
		config["listen"] = r["listen"]
	}
	for key, text := range map[string]string{"settings": string(rest), "streamSettings": r["stream_settings"], "sniffing": r["sniffing"]} {
		if text = strings.TrimSpace(text); text == "" || text == "null" {
			continue
		}
		if config[key], err = schema.DecodeJSON([]byte(text)); err != nil {
			return nil, fmt.Errorf("its %s: %w", key, err)
		}
	}
	return config, nil
}

func (x *xui) readHosts() error {
	var rows []row
	if err := x.db.each("hosts", func(r row) { rows = append(rows, maps.Clone(r)) }); err != nil {
		return err
	}
	slices.SortStableFunc(rows, func(a, b row) int { return cmp.Compare(a.number("sort_order"), b.number("sort_order")) })
	for _, r := range rows {
		if in := x.inbounds[r["inbound_id"]]; in != nil && in.inbound != nil && !r.flag("is_disabled") {
			in.hosts = append(in.hosts, x.hostOf(r, in))
		}
	}
	for _, in := range x.listed {
		if len(in.hosts) == 0 {
			in.hosts = x.ownHosts(in)
		}
		for _, h := range in.hosts {
			h.parameters["encryption"] = textAt(in.config, "settings.encryption")
		}
		delete(objectAt(in.config, "settings"), "encryption") // It is the apps' half.
	}
	return nil
}

// addressOf is where apps reach an inbound that has no host.
func (x *xui) addressOf(in *xuiInbound) string {
	if ip := net.ParseIP(in.listen); ip.IsGlobalUnicast() && !ip.IsPrivate() {
		return cmp.Or(in.address, in.listen)
	}
	return cmp.Or(in.address, x.Address)
}

func (x *xui) ownHosts(in *xuiInbound) (hosts []host) {
	for _, proxy := range objectsIn(objectAt(in.config, "streamSettings"), "externalProxy") {
		port, _ := strconv.Atoi(textAt(proxy, "port"))
		hosts = append(hosts, host{
			name: strings.TrimSpace(in.name + " " + textAt(proxy, "remark")), address: textAt(proxy, "dest"), port: port, security: strings.TrimPrefix(textAt(proxy, "forceTls"), "same"),
			parameters: map[string]string{"sni": textAt(proxy, "sni"), "fp": textAt(proxy, "fingerprint")},
		})
	}
	if len(hosts) == 0 {
		return []host{{name: in.name, address: x.addressOf(in), parameters: map[string]string{}}}
	}
	return hosts
}

func (x *xui) hostOf(r row, in *xuiInbound) host {
	h := host{name: strings.TrimSpace(in.name + " " + r["remark"]), address: cmp.Or(r["address"], x.addressOf(in)), port: int(r.number("port")), security: strings.TrimPrefix(r["security"], "same")}
	var alpn []string
	_ = json.Unmarshal([]byte(r["alpn"]), &alpn) // It is empty where the inbound's stands.
	h.parameters = map[string]string{
		"sni": r["sni"], "host": r["host_header"], "path": r["path"], "alpn": strings.Join(alpn, ","), "fp": r["fingerprint"],
		"vcn": r["verify_peer_cert_by_name"], "ech": r["ech_config_list"],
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
	for _, column := range []string{"mux_params", "sockopt_params", "final_mask", "pinned_peer_cert_sha256", "exclude_from_sub_types", "keep_sni_blank"} {
		if !slices.Contains([]string{"", "0", "false", "null", "[]", "{}"}, r[column]) {
			in.differences = append(in.differences, fmt.Sprintf("The server %q loses its setting %s.", h.name, column))
		}
	}
	return h
}
