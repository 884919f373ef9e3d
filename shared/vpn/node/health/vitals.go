package health

import (
	"fmt"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// VitalsType reads Vitals in a request.
var VitalsType = schema.Object(
	schema.Field{Key: "version", Type: schema.Text(100)},
	schema.Field{Key: "xrayVersion", Type: schema.Text(100)},
	schema.Field{Key: "users", Type: schema.Int(0, 1<<30)},
	schema.Field{Key: "active", Type: schema.Int(0, 1<<30)},
	schema.Field{Key: "trouble", Type: schema.Text(nodeapi.MaxTrouble)},
	schema.Field{Key: "troubles", Type: schema.List(schema.Object(
		schema.Field{Key: "job", Type: schema.Text(100), Required: true},
		schema.Field{Key: "code", Type: schema.Text(100), Required: true},
		schema.Field{Key: "subject", Type: schema.Text(nodeapi.MaxTrouble)},
		schema.Field{Key: "detail", Type: schema.Text(nodeapi.MaxTrouble)},
	), nodeapi.MaxListed)},
	schema.Field{Key: "setup", Type: setupType},
)

// VitalsOf takes values that VitalsType has read.
func VitalsOf(v schema.Values) *nodeapi.Vitals {
	vitals := &nodeapi.Vitals{
		Version: v.Text("version"), XrayVersion: v.Text("xrayVersion"),
		Users: v.Int("users"), Active: v.Int("active"), Trouble: v.Text("trouble"),
	}
	for _, t := range v.Objects("troubles") {
		vitals.Troubles = append(vitals.Troubles, nodeapi.Trouble{
			Job: nodeapi.Job(t.Text("job")), Code: nodeapi.Code(t.Text("code")), Subject: t.Text("subject"), Detail: t.Text("detail"),
		})
	}
	if text, isKnown := nodeapi.Describe(vitals.Troubles); isKnown {
		vitals.Trouble = schema.Shorten(text.EN, nodeapi.MaxTrouble)
	}
	if v.Has("setup") {
		vitals.Setup = setupOf(v.Object("setup"))
	}
	return vitals
}

// machine is a text that changes when Xray's version or the setup does.
func machine(v *nodeapi.Vitals) string {
	if v == nil {
		return ""
	}
	return fmt.Sprint(v.XrayVersion, v.Setup)
}

var (
	setupText  = schema.Text(nodeapi.MaxName)
	setupTexts = schema.List(setupText, nodeapi.MaxListed)
	setupType  = schema.Object(
		schema.Field{Key: "addresses", Type: setupTexts},
		schema.Field{Key: "open", Type: setupTexts},
		schema.Field{Key: "inbounds", Type: schema.List(schema.Object(
			schema.Field{Key: "protocol", Type: setupText},
			schema.Field{Key: "transport", Type: setupText},
			schema.Field{Key: "port", Type: schema.Int(0, 65535)},
			schema.Field{Key: "flow", Type: setupText},
			schema.Field{Key: "group", Type: setupText},
			schema.Field{Key: "ciphers", Type: setupTexts},
			schema.Field{Key: "publicKey", Type: setupText},
			schema.Field{Key: "shortIds", Type: setupTexts},
			schema.Field{Key: "serverNames", Type: setupTexts},
		), nodeapi.MaxListed)},
	)
)

func setupOf(v schema.Values) *nodeapi.Setup {
	s := &nodeapi.Setup{Addresses: append([]string{}, v.Texts("addresses")...), Open: append([]string{}, v.Texts("open")...), Inbounds: []nodeapi.Inbound{}}
	for _, in := range v.Objects("inbounds") {
		s.Inbounds = append(s.Inbounds, nodeapi.Inbound{
			Protocol: in.Text("protocol"), Transport: in.Text("transport"), Port: int(in.Int("port")), Flow: in.Text("flow"), Group: in.Text("group"),
			Ciphers: in.Texts("ciphers"), PublicKey: in.Text("publicKey"), ShortIDs: in.Texts("shortIds"), ServerNames: in.Texts("serverNames"),
		})
	}
	return s
}

func (n Node) setup() nodeapi.Setup {
	if n.Health.Vitals == nil || n.Health.Vitals.Setup == nil {
		return nodeapi.Setup{}
	}
	return *n.Health.Vitals.Setup
}

// Servers returns the share links that can be made from the node's reported inbounds.
func (n Node) Servers() (servers []profile.Entry) {
	setup := n.setup()
	if len(setup.Addresses) == 0 {
		return nil
	}
	for _, in := range setup.Inbounds {
		if link := protocol.InboundLink(in, setup.Addresses[0], n.Label()); link != "" {
			servers = append(servers, profile.Entry{Link: link, Group: in.Group, Enabled: true})
		}
	}
	return servers
}
