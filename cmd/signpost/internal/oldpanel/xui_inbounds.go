package oldpanel

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/signpost-vpn/signpost/internal/schema"
)

// xuiInbound is a row of inbounds. Its inbound is nil if it is not carried over, and leftOut then says why.
type xuiInbound struct {
	*inbound
	leftOut            string
	name, listen, port string
	// address is set if the inbound has its own, or runs on another machine.
	address  string
	isRemote bool
	reset    resetRule
	// clients is the list in its settings, which is the truth only in version 2.
	clients json.RawMessage
}

func (x *xui) readInbounds() error {
	nodes := map[string]string{}
	for r := range x.db.rows("nodes") {
		nodes[r["id"]] = r["address"]
	}
	var broken []error
	for r := range x.db.rows("inbounds") {
		if err := x.readInbound(r, nodes[r["node_id"]]); err != nil {
			broken = append(broken, fmt.Errorf("the inbound %q: %w", r["tag"], err))
		}
	}
	x.readFallbacks()
	return errors.Join(broken...)
}

func (x *xui) readInbound(r row, remote string) error {
	in := &xuiInbound{name: cmp.Or(r["remark"], r["tag"]), listen: r["listen"], port: r["port"], address: remote, isRemote: remote != ""}
	if r["share_addr_strategy"] == "custom" {
		in.address = cmp.Or(strings.TrimSpace(r["share_addr"]), remote)
	}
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
	case managed == nil && len(in.clients) > len("[]"), r["protocol"] == "mtproto":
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
	managed.hasNoFlow = r.flag("disable_flow")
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
	config = object{"tag": r["tag"], "protocol": r["protocol"], "port": r.number("port"), "settings": object{}}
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
