package oldpanel

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// inbound is one of Xray's that has customers. It becomes a server group.
type inbound struct {
	config object
	// front has the port and the security that apps see: the inbound itself, or the one that falls back to it.
	front object
	// protocol is as a link spells it. cipher is for Shadowsocks.
	tag, group, protocol, cipher string
	hosts                        []host
	// hasNoFlow is set if the panel keeps Vision from all of its customers.
	hasNoFlow bool
	// differences touch all of its customers.
	differences []string
}

var protocols = map[string]string{"vless": protocol.VLESS, "vmess": protocol.VMess, "trojan": protocol.Trojan, "shadowsocks": protocol.Shadowsocks}

var notInGroup = regexp.MustCompile(`[^a-z0-9]+`)

// newInbound returns nil for one whose users a node cannot manage.
func newInbound(config object, fingerprint string) *inbound {
	in := &inbound{config: config, front: config, tag: xrayconfig.Text(config, "tag"), protocol: protocols[xrayconfig.Text(config, "protocol")]}
	// The ending keeps two panels' inbounds of one tag apart.
	words := strings.Trim(schema.Shorten(notInGroup.ReplaceAllString(strings.ToLower(in.tag), "-"), 26), "-")
	in.group = cmp.Or(words, "inbound") + "-" + domain.Hash(fingerprint + in.tag)[:5]
	isServed := in.protocol != ""
	if in.protocol == protocol.Shadowsocks {
		in.cipher, isServed = protocol.CipherNamed(cmp.Or(xrayconfig.Text(config, "settings.method"), protocol.ClassicCiphers[0]))
	}
	if !isServed {
		return nil
	}
	if in.network() == protocol.XHTTP {
		// The panel's version of Xray may name this transport differently from the new one.
		protocol.NameForEveryXray(in.transport())
		protocol.NameForEveryXray(xrayconfig.ObjectAt(in.transport(), "extra"))
	}
	return in
}

func (in *inbound) is2022() bool { return strings.HasPrefix(in.cipher, "2022-") }

func (in *inbound) network() string {
	network := cmp.Or(xrayconfig.Text(in.config, "streamSettings.network"), protocol.TCP)
	return cmp.Or(map[string]string{"raw": protocol.TCP, "splithttp": protocol.XHTTP, "websocket": protocol.WebSocket}[network], network)
}

func (in *inbound) transport() object {
	stream := xrayconfig.ObjectAt(in.config, "streamSettings")
	for _, name := range []string{xrayconfig.Text(stream, "network"), in.network(), "raw"} {
		if settings := xrayconfig.ObjectAt(stream, name+"Settings"); settings != nil {
			return settings
		}
	}
	return nil
}

func (in *inbound) security() string {
	return cmp.Or(xrayconfig.Text(in.front, "streamSettings.security"), protocol.None)
}

func (in *inbound) port() int {
	first, _, _ := strings.Cut(strings.ReplaceAll(xrayconfig.Text(in.front, "port"), "-", ","), ",")
	port, _ := strconv.Atoi(strings.TrimSpace(first))
	return port
}

// takesVision is as both panels decide it.
func (in *inbound) takesVision() bool {
	if in.protocol != protocol.VLESS || in.hasNoFlow {
		return false
	}
	if in.network() == protocol.XHTTP {
		return cmp.Or(xrayconfig.Text(in.config, "settings.decryption"), protocol.None) != protocol.None
	}
	return in.isSecuredTCP() && xrayconfig.Text(in.transport(), "header.type") != "http"
}

func (in *inbound) isSecuredTCP() bool {
	return in.network() == protocol.TCP && in.security() != protocol.None
}

// flow is that of the customers whom Signpost adds later.
func (in *inbound) flow() string {
	hasOwnSecurity := xrayconfig.Text(in.config, "streamSettings.security") == in.security()
	if in.takesVision() && in.isSecuredTCP() && hasOwnSecurity {
		return nodedaemon.Vision
	}
	return ""
}

// login is a customer's on the inbound.
func (in *inbound) login(secret, flow, cipher string) protocol.Login {
	login := protocol.Login{Group: in.group, Protocol: in.protocol, Secret: secret}
	if in.takesVision() {
		login.Flow = strings.TrimSuffix(flow, "-udp443")
	}
	if in.protocol == protocol.Shadowsocks && !in.is2022() {
		login.Cipher, _ = protocol.CipherNamed(cmp.Or(cipher, in.cipher))
	}
	return login
}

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

type object = xrayconfig.Object

// commaList writes a list as a link has it.
func commaList(list any) string {
	var items []string
	for _, item := range schema.AsList(list) {
		items = append(items, fmt.Sprint(item))
	}
	return strings.Join(items, ",")
}

// isSet is false for the empty values that a panel's form stores where nobody has typed anything.
func isSet(value any) bool {
	switch v := value.(type) {
	case nil:
		return false
	case object:
		return isSet(slices.Collect(maps.Values(v)))
	case []any:
		return slices.ContainsFunc(v, isSet)
	default:
		return !slices.Contains([]string{"", "0", "false", "null", "[]", "{}"}, fmt.Sprint(value))
	}
}

// jsonText is empty for an object in which nothing is set.
func jsonText(value object) string {
	if !isSet(value) {
		return ""
	}
	text, _ := json.Marshal(value) // It has been JSON.
	return string(text)
}
