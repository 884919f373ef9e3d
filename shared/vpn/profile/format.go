package profile

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// Format is the way that one family of apps wants a profile.
type Format struct {

	// Title names the family to a provider.
	Title       string
	ContentType string

	write func(Profile) (string, error)
	// lacks names what the format cannot express of a server that is understood in full.
	lacks func(protocol.Server) string
}

const (
	yamlType = "text/yaml; charset=utf-8"
	jsonType = "application/json; charset=utf-8"
)

// The formats.
var (
	Links   = &Format{Title: "links", ContentType: "text/plain; charset=utf-8", write: writeLinks}
	Mihomo  = &Format{Title: "Clash", ContentType: yamlType, write: writeMihomo, lacks: mihomoLacks}
	Stash   = &Format{Title: "Stash", ContentType: yamlType, write: writeStash, lacks: stashLacks}
	SingBox = &Format{Title: "sing-box", ContentType: jsonType, write: writeSingBox, lacks: singBoxLacks}
	Xray    = &Format{Title: "Xray JSON", ContentType: jsonType, write: writeXray, lacks: xrayLacks}
)

// Lacks names the part of a server's link that the format cannot express, or returns "".
func (f *Format) Lacks(s protocol.Server) string {
	switch {
	case f.lacks == nil:
		return ""
	case !s.IsUnderstood():
		return s.Protocol + "://"
	case s.Plugin != "":
		return "plugin"
	case s.Protocol == protocol.Shadowsocks && !isServedCipher(s.Cipher):
		return s.Cipher
	case !slices.Contains(protocol.Transports, s.Transport.Kind):
		return "type=" + s.Transport.Kind
	default:
		return f.lacks(s)
	}
}

func isServedCipher(name string) bool {
	_, isServed := protocol.CipherNamed(name)
	return isServed
}

// lacksXHTTPOrEncryption names a part of a link that neither sing-box nor Stash has.
func lacksXHTTPOrEncryption(s protocol.Server) string {
	return cmp.Or(when(s.Transport.Kind == protocol.XHTTP, "type=xhttp"), when(s.Encryption != "", "encryption"))
}

// onlyInXray names a part of a link that no other app has a setting for.
func onlyInXray(s protocol.Server) string {
	switch {
	case s.Protocol == protocol.Shadowsocks && s.Transport.Kind != protocol.TCP:
		return "ss, type=" + s.Transport.Kind
	case s.Protocol == protocol.Shadowsocks && s.Security.Kind != protocol.None:
		return "ss, security=" + s.Security.Kind
	case s.Transport.Kind == protocol.GRPC && strings.HasPrefix(grpcService(s.Transport), "/"):
		return "serviceName=/…"
	}
	return cmp.Or(
		when(needsAuthority(s), "authority"),
		when(s.Transport.FakeHTTP, "headerType=http"),
		when(s.Transport.Mask != "", "fm"),
		when(s.Security.Pins != "", "pcs"),
		when(s.Security.VerifyAs != "", "vcn"),
		when(s.Security.ECH != "", "ech"),
	)
}

func when(holds bool, part string) string {
	if holds {
		return part
	}
	return ""
}

var formatNames = map[string]*Format{
	"links": Links, "mihomo": Mihomo, "singbox": SingBox, "xray": Xray,
	"base64": Links, "clash": Mihomo, "stash": Stash, "sing-box": SingBox,
	// These are Marzban's.
	"v2ray": Links, "v2ray-json": Xray, "clash-meta": Mihomo, "outline": outline,
}

// agents are tried in order, because some apps also name the others that they can stand in for.
var agents = []struct {
	pattern *regexp.Regexp
	format  *Format
}{
	{regexp.MustCompile(`(?i)hiddify`), Links},
	{regexp.MustCompile(`(?i)\b(karing|sf[aimt])\b`), SingBox},
	{regexp.MustCompile(`(?i)stash`), Stash},
	{regexp.MustCompile(`(?i)clash|mihomo|prizrak-box`), Mihomo},
	{regexp.MustCompile(`(?i)sing-?box`), SingBox},
	{regexp.MustCompile(`(?i)\b(happ|incy|v2rayng?|streisand|v2box)\b`), Xray},
}

// ForAgent returns the richest format that an app takes, or nil if the app is not known.
func ForAgent(userAgent string) *Format {
	for _, agent := range agents {
		if agent.pattern.MatchString(userAgent) {
			return agent.format
		}
	}
	return nil
}

// Named returns the format that a URL asks for, or nil if name is empty.
func Named(name string) (*Format, error) {
	name = strings.ToLower(strings.TrimSpace(name))
	if name != "" && formatNames[name] == nil {
		return nil, fault.Fields(fault.At("format", lang.Text{EN: "expected links, mihomo, singbox or xray"}))
	}
	return formatNames[name], nil
}

// Choose returns the format of a name, or else that of an app. Apps that take
// both Xray's JSON and links get JSON only if the provider has turned it on.
func Choose(name, userAgent string, xrayJSON bool) (*Format, error) {
	named, err := Named(name)
	if err != nil {
		return nil, err
	}
	ofAgent := ForAgent(userAgent)
	switch {
	case named == Mihomo && ofAgent == Stash:
		return Stash, nil
	case named != nil:
		return named, nil
	case ofAgent == Xray && !xrayJSON:
		return Links, nil
	default:
		return cmp.Or(ofAgent, Links), nil
	}
}

// outline is a dynamic key of the Outline app, which holds one Shadowsocks server.
var outline = &Format{Title: "Outline", ContentType: jsonType, write: writeOutline, lacks: outlineLacks}

func outlineLacks(s protocol.Server) string {
	if s.Protocol != protocol.Shadowsocks {
		return s.Protocol + "://"
	}
	return onlyInXray(s)
}

func writeOutline(p Profile) (string, error) {
	s := p.Servers[len(p.Servers)-1]
	if p.refused() {
		return toJSON(object{"error": object{"message": s.Name}})
	}
	return toJSON(object{"server": s.Host, "server_port": s.Port, "method": s.Cipher, "password": s.User, "tag": s.Name})
}
