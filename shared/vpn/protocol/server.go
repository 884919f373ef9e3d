// Package protocol reads the share links that providers paste, such as
// vless://{uuid}@host:443?security=tls#Name.
//
// A link with one plain reading is repaired, and a sound one is left as it is.
// No error repeats the credential, since a pasted link may hold a real one.
package protocol

import (
	"cmp"
	"net"
	"net/url"
	"strconv"

	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Placeholder stands in a link for each subscriber's credential.
const Placeholder = "{uuid}"

// The protocols that are understood in full.
const (
	VLESS       = "vless"
	Trojan      = "trojan"
	VMess       = "vmess"
	Shadowsocks = "ss"
)

// The transports that are understood in full.
const (
	TCP         = "tcp"
	WebSocket   = "ws"
	GRPC        = "grpc"
	HTTPUpgrade = "httpupgrade"
	XHTTP       = "xhttp"
)

// The kinds of security.
const (
	None    = "none"
	TLS     = "tls"
	Reality = "reality"
)

// Server is what one link says. For a protocol that is not understood in full, only
// Link, Protocol and Name are set.
type Server struct {
	// Link is the text to serve.
	Link     string
	Protocol string
	Name     string

	// User is the id or the password.
	User string
	Host string
	Port int
	// Flow and Encryption are for VLESS, and empty if there is none.
	Flow, Encryption string
	// Cipher is for VMess and Shadowsocks. ServerKey is for Shadowsocks 2022, and Plugin for Shadowsocks.
	Cipher, ServerKey, Plugin string

	Transport Transport
	Security  Security
	// Unread are the parameters that Signpost does not know.
	Unread []string

	// Group is no part of the link. A server that has one is only for the subscriptions in that group.
	Group string
}

// IsUnderstood reports whether the link's protocol is read in full.
func (s Server) IsUnderstood() bool { return s.Host != "" }

// Label is the best name that the server has.
func (s Server) Label() string { return cmp.Or(s.Name, s.Host, s.Protocol) }

// Transport is how a connection is carried.
type Transport struct {
	Kind string
	// Host is the Host header, or gRPC's authority.
	Host string
	// Path is the URL path, or gRPC's service name.
	Path string
	// Mode is for gRPC and XHTTP.
	Mode string
	// FakeHTTP makes TCP begin with an HTTP header.
	FakeHTTP bool
	// Extra is XHTTP's further settings, and Mask is Xray's finalmask. Each is a JSON object.
	Extra, Mask string
}

// Security is how a connection is encrypted.
type Security struct {
	Kind       string
	ServerName string
	// Fingerprint is the browser to imitate.
	Fingerprint string

	// These are for TLS.
	ALPN                []string
	Insecure            bool
	Pins, VerifyAs, ECH string

	// These are for Reality.
	PublicKey, ShortID, SpiderX, PostQuantumKey string
}

// InboundLink returns the link of an inbound with Reality over TCP. It is empty for any other, whose link needs more than a node tells.
func InboundLink(in nodeapi.Inbound, address, name string) string {
	isWhole := in.PublicKey != "" && len(in.ShortIDs) > 0 && len(in.ServerNames) > 0
	if !isWhole || in.Transport != TCP {
		return ""
	}
	query := url.Values{
		"type": {in.Transport}, "security": {Reality}, "fp": {"chrome"},
		"sni": {in.ServerNames[0]}, "pbk": {in.PublicKey}, "sid": {in.ShortIDs[0]},
	}
	switch in.Protocol {
	case VLESS:
		query.Set("encryption", "none")
	case Trojan:
		name += " Trojan"
	default:
		return ""
	}
	if in.Flow != "" {
		query.Set("flow", in.Flow)
	}
	return in.Protocol + "://" + Placeholder + "@" + net.JoinHostPort(address, strconv.Itoa(in.Port)) + "?" + query.Encode() + "#" + url.PathEscape(name)
}
