package health

import (
	"fmt"
	"time"

	"github.com/signpost-vpn/signpost/internal/schema"
)

// Vitals is what a node says of itself with each report.
type Vitals struct {
	Version     string `firestore:"version" json:"version"`
	XrayVersion string `firestore:"xrayVersion" json:"xrayVersion"`
	// Users is how many it serves, and Active how many moved a byte within ActiveFor.
	Users  int64 `firestore:"users" json:"users"`
	Active int64 `firestore:"active" json:"active"`
	// Trouble is what the node cannot do, and how to mend that.
	Trouble string `firestore:"trouble" json:"trouble,omitempty"`
	// Setup is nil for a node of an earlier release.
	Setup *Setup `firestore:"setup,omitempty" json:"setup,omitempty"`
}

const (
	// ActiveFor is how long a user counts as active after its last byte.
	ActiveFor = 5 * time.Minute
	// MaxTrouble is the longest Trouble, in characters.
	MaxTrouble = 1000
	// MaxReportEntries is the most subscriptions in one report.
	MaxReportEntries = 5000
)

// VitalsType reads Vitals in a request.
var VitalsType = schema.Object(
	schema.Field{Key: "version", Type: schema.Text(100)},
	schema.Field{Key: "xrayVersion", Type: schema.Text(100)},
	schema.Field{Key: "users", Type: schema.Int(0, 1<<30)},
	schema.Field{Key: "active", Type: schema.Int(0, 1<<30)},
	schema.Field{Key: "trouble", Type: schema.Text(MaxTrouble)},
	schema.Field{Key: "setup", Type: setupType},
)

// VitalsOf takes values that VitalsType has read.
func VitalsOf(v schema.Values) *Vitals {
	vitals := &Vitals{
		Version: v.Text("version"), XrayVersion: v.Text("xrayVersion"),
		Users: v.Int("users"), Active: v.Int("active"), Trouble: v.Text("trouble"),
	}
	if v.Has("setup") {
		vitals.Setup = setupOf(v.Object("setup"))
	}
	return vitals
}

// machine stands for what the vitals say of the machine, as opposed to its users.
func (v *Vitals) machine() string {
	if v == nil {
		return ""
	}
	return fmt.Sprint(v.XrayVersion, v.Setup)
}
