package oldpanel

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// plainTag matches an inbound's tag that is safe in a command line and in a systemd unit.
var plainTag = regexp.MustCompile(`^\w([\w .-]*\w)?$`)

// manage makes the inbound one of the node's, in a config that has it.
func (b *Backup) manage(in *inbound) {
	if !plainTag.MatchString(in.tag) {
		for _, rule := range xrayconfig.Objects(xrayconfig.ObjectAt(b.Config, "routing"), "rules") {
			tags := schema.AsList(rule["inboundTag"])
			if at := slices.Index(tags, any(in.tag)); at >= 0 {
				tags[at], rule["inboundTag"] = in.group, tags
			}
		}
		in.config["tag"] = in.group
	}
	settings := xrayconfig.Inside(in.config, "settings")
	choice := cmp.Or(in.flow(), in.cipher)
	if settings["clients"] == nil {
		settings["clients"] = []any{}
	}
	if in.is2022() && len(xrayconfig.Objects(settings, "clients")) == 0 {
		// Xray takes more users only if it has started with one.
		settings["clients"] = []any{object{"email": "nobody", "password": protocol.Key(in.cipher, rand.Text())}}
	}
	b.Inbounds = append(b.Inbounds, xrayconfig.Text(in.config, "tag")+":"+choice+"@"+in.group)
}

// keepForSignpost takes out of Xray's config what only the panel needed, and what a service with no rights could not do.
func (b *Backup) keepForSignpost() {
	config := b.Config
	apiTag := cmp.Or(xrayconfig.Text(config, "api.tag"), "api")
	delete(config, "api")
	delete(config, "metrics")
	config["log"] = object{"loglevel": "warning", "access": "none"}
	config["inbounds"] = slices.DeleteFunc(schema.AsList(config["inbounds"]), func(in any) bool { return xrayconfig.Text(in, "tag") == apiTag })
	routing := xrayconfig.ObjectAt(config, "routing")
	if routing == nil {
		return
	}
	routing["rules"] = slices.DeleteFunc(schema.AsList(routing["rules"]), func(rule any) bool {
		isSwitchedOff := xrayconfig.Dig(rule, "enabled") == false // Xray knows no such key, so 3x-ui leaves the rule out.
		return isSwitchedOff || xrayconfig.Text(rule, "outboundTag") == apiTag
	})
	for _, rule := range xrayconfig.Objects(routing, "rules") {
		if isSet(rule["user"]) {
			b.Differs(fmt.Sprintf("The routing rule for the users %q matches nobody now, since a node has other names for them.", commaList(rule["user"])))
		}
	}
	if strings.EqualFold(xrayconfig.Text(routing, "domainStrategy"), "AsIs") {
		delete(routing, "domainStrategy") // A name that leads to a private address would pass the rules.
	}
}
