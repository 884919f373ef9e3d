package health

import (
	"fmt"

	"github.com/signpost-vpn/signpost/internal/schema"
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
