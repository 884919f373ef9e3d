package oldpanel

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/nodedaemon"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/sharelink"
	"github.com/signpost-vpn/signpost/shared/domain"
)

// object is a part of Xray's config.
type object = map[string]any

// dig follows keys with dots between them. Of a list, it takes the first item.
func dig(value any, keys string) any {
	for key := range strings.SplitSeq(keys, ".") {
		parent, _ := value.(object)
		value = parent[key]
		if list, isList := value.([]any); isList && len(list) > 0 {
			value = list[0]
		}
	}
	return value
}

func textAt(value any, keys string) string {
	switch found := dig(value, keys).(type) {
	case nil, object, []any:
		return ""
	default:
		return fmt.Sprint(found)
	}
}

func objectAt(value any, keys string) object {
	found, _ := dig(value, keys).(object)
	return found
}

func objectsIn(parent object, key string) (objects []object) {
	for _, item := range schema.AsList(parent[key]) {
		if o, isObject := item.(object); isObject {
			objects = append(objects, o)
		}
	}
	return objects
}

// inbound is one of Xray's that has customers. It becomes a server group.
type inbound struct {
	config object
	// front has the port and the security that apps see: the inbound itself, or the one that falls back to it.
	front object
	// protocol is as a link spells it. cipher is for Shadowsocks.
	tag, group, protocol, cipher string
	hosts                        []host
	// differences touch all of its customers.
	differences []string
}

var protocols = map[string]string{"vless": sharelink.VLESS, "vmess": sharelink.VMess, "trojan": sharelink.Trojan, "shadowsocks": sharelink.Shadowsocks}

var notInGroup = regexp.MustCompile(`[^a-z0-9]+`)

// newInbound returns nil for one whose users a node cannot manage.
func newInbound(config object, fingerprint string) *inbound {
	in := &inbound{config: config, front: config, tag: textAt(config, "tag"), protocol: protocols[textAt(config, "protocol")]}
	// The ending keeps two panels' inbounds of one tag apart.
	words := strings.Trim(schema.Shorten(notInGroup.ReplaceAllString(strings.ToLower(in.tag), "-"), 26), "-")
	in.group = cmp.Or(words, "inbound") + "-" + domain.Hash(fingerprint + in.tag)[:5]
	isServed := in.protocol != ""
	if in.protocol == sharelink.Shadowsocks {
		in.cipher, isServed = sharelink.CipherNamed(cmp.Or(textAt(config, "settings.method"), sharelink.ClassicCiphers[0]))
	}
	if !isServed {
		return nil
	}
	return in
}

func (in *inbound) is2022() bool { return strings.HasPrefix(in.cipher, "2022-") }

func (in *inbound) network() string {
	network := cmp.Or(textAt(in.config, "streamSettings.network"), sharelink.TCP)
	return cmp.Or(map[string]string{"raw": sharelink.TCP, "splithttp": sharelink.XHTTP, "websocket": sharelink.WebSocket}[network], network)
}

func (in *inbound) transport() object {
	stream := objectAt(in.config, "streamSettings")
	for _, name := range []string{textAt(stream, "network"), in.network(), "raw"} {
		if settings := objectAt(stream, name+"Settings"); settings != nil {
			return settings
		}
	}
	return nil
}

func (in *inbound) security() string {
	return cmp.Or(textAt(in.front, "streamSettings.security"), sharelink.None)
}

func (in *inbound) port() int {
	first, _, _ := strings.Cut(strings.ReplaceAll(textAt(in.front, "port"), "-", ","), ",")
	port, _ := strconv.Atoi(strings.TrimSpace(first))
	return port
}

// takesVision is as both panels decide it.
func (in *inbound) takesVision() bool {
	isPlainTCP := in.network() == sharelink.TCP && textAt(in.transport(), "header.type") != "http"
	return in.protocol == sharelink.VLESS && isPlainTCP && in.security() != sharelink.None
}

// flow is that of the customers whom Signpost adds later.
func (in *inbound) flow() string {
	if in.takesVision() && textAt(in.config, "streamSettings.security") == in.security() {
		return nodedaemon.Vision
	}
	return ""
}

// login is a customer's on the inbound.
func (in *inbound) login(secret, flow, cipher string) sharelink.Login {
	login := sharelink.Login{Group: in.group, Protocol: in.protocol, Secret: secret}
	if in.takesVision() {
		login.Flow = strings.TrimSuffix(flow, "-udp443")
	}
	if in.protocol == sharelink.Shadowsocks && !in.is2022() {
		login.Cipher, _ = sharelink.CipherNamed(cmp.Or(cipher, in.cipher))
	}
	return login
}

// plainTag is one that a flag and a unit can carry.
var plainTag = regexp.MustCompile(`^\w([\w .-]*\w)?$`)

// manage makes the inbound one of the node's, in a config that has it.
func (b *Backup) manage(in *inbound) {
	if !plainTag.MatchString(in.tag) {
		for _, rule := range objectsIn(objectAt(b.Config, "routing"), "rules") {
			tags := schema.AsList(rule["inboundTag"])
			if at := slices.Index(tags, any(in.tag)); at >= 0 {
				tags[at], rule["inboundTag"] = in.group, tags
			}
		}
		in.config["tag"] = in.group
	}
	settings := objectAt(in.config, "settings")
	if settings == nil {
		settings = object{}
		in.config["settings"] = settings
	}
	choice := cmp.Or(in.flow(), in.cipher)
	if settings["clients"] == nil {
		settings["clients"] = []any{}
	}
	if in.is2022() && len(objectsIn(settings, "clients")) == 0 {
		// Xray takes more users only if it has started with one.
		settings["clients"] = []any{object{"email": "nobody", "password": sharelink.Key(in.cipher, rand.Text())}}
	}
	b.Inbounds = append(b.Inbounds, textAt(in.config, "tag")+":"+choice+"@"+in.group)
}

// keepForSignpost takes out of Xray's config what only the panel needed, and what a service with no rights could not do.
func keepForSignpost(config object) {
	apiTag := cmp.Or(textAt(config, "api.tag"), "api")
	delete(config, "api")
	delete(config, "metrics")
	config["log"] = object{"loglevel": "warning", "access": "none"}
	config["inbounds"] = slices.DeleteFunc(schema.AsList(config["inbounds"]), func(in any) bool { return textAt(in, "tag") == apiTag })
	routing := objectAt(config, "routing")
	if routing == nil {
		return
	}
	routing["rules"] = slices.DeleteFunc(schema.AsList(routing["rules"]), func(rule any) bool { return textAt(rule, "outboundTag") == apiTag })
	if strings.EqualFold(textAt(routing, "domainStrategy"), "AsIs") {
		delete(routing, "domainStrategy") // A name that leads to a private address would pass the rules.
	}
}
