// Package protocol reads the share links that providers paste, such as
// vless://{uuid}@host:443?security=tls#Name.
//
// A link with one plain reading is repaired, and a sound one is left as it is.
// No error repeats the credential, since a pasted link may hold a real one.
package protocol

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"net"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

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

// For returns the server as one subscriber gets it, with their credential where it signs in.
// A placeholder anywhere else, such as in a path, is left for whoever writes the profile.
func (s Server) For(credential string) Server {
	secret := Key(s.Cipher, credential)
	s.User = strings.ReplaceAll(s.User, Placeholder, secret)
	scheme, rest, _ := strings.Cut(s.Link, "://")
	address, rest := cutBefore(rest, "?#")
	at := strings.LastIndex(address, "@")
	switch {
	case !s.IsUnderstood():
		return s
	case at < 0:
		address = fillVMess(address, secret)
	case strings.Contains(address[:at], Placeholder):
		address = strings.ReplaceAll(address[:at], Placeholder, escape(secret)) + address[at:]
	default:
		address = base64.RawURLEncoding.EncodeToString([]byte(s.Cipher+":"+s.User)) + address[at:]
	}
	s.Link = scheme + "://" + address + rest
	return s
}

// Key returns what a credential signs in with under a cipher. That is the credential itself, except
// in Shadowsocks 2022, which takes only a key of the cipher's size in base64.
func Key(cipher, credential string) string {
	size := keySizes[cipher]
	if size == 0 || isKey(credential, size) {
		return credential
	}
	sum := sha256.Sum256([]byte("signpost/shadowsocks-2022/v1/" + credential))
	return base64.StdEncoding.EncodeToString(sum[:size])
}

func isKey(text string, size int) bool {
	key, err := base64.StdEncoding.DecodeString(text)
	return err == nil && len(key) == size
}

// decodeBase64 takes either alphabet, with or without padding.
func decodeBase64(text string) (string, bool) {
	decoded, err := base64.RawURLEncoding.DecodeString(urlAlphabet.Replace(unescape(text)))
	return string(decoded), err == nil && utf8.Valid(decoded)
}

// Login is a subscriber's own way into the servers of one group and protocol, in place of the usual credential.
type Login struct {
	Group    string `firestore:"group" json:"group"`
	Protocol string `firestore:"protocol" json:"protocol"`
	// Secret is an id, a password or a key.
	Secret string `firestore:"secret" json:"secret"`
	// Flow replaces that of a VLESS server, also if it is empty. Cipher, if set, replaces a classic Shadowsocks one.
	Flow   string `firestore:"flow,omitempty" json:"flow,omitempty"`
	Cipher string `firestore:"cipher,omitempty" json:"cipher,omitempty"`
}

// Fits reports whether the login is for a server of a group and a protocol.
func (l Login) Fits(group, protocol string) bool { return l.Group == group && l.Protocol == protocol }

var flowParameter = regexp.MustCompile(`(?i)(^|&)flow=[^&]*`)

// With is For with a login.
func (s Server) With(l Login) Server {
	scheme, rest, _ := strings.Cut(s.Link, "://")
	address, rest := cutBefore(rest, "?#")
	if s.Protocol == VLESS && s.Flow != l.Flow {
		query, name := cutBefore(rest, "#")
		query = flowParameter.ReplaceAllString(strings.TrimPrefix(query, "?"), "")
		if s.Flow = l.Flow; l.Flow != "" {
			query += "&flow=" + l.Flow
		}
		rest = "?" + strings.TrimPrefix(query, "&") + name
	}
	isClassic := s.Protocol == Shadowsocks && keySizes[s.Cipher] == 0
	if at := strings.LastIndex(address, "@"); isClassic && l.Cipher != "" && at >= 0 {
		s.Cipher = l.Cipher
		address = base64.RawURLEncoding.EncodeToString([]byte(s.Cipher+":"+s.User)) + address[at:]
	}
	s.Link = scheme + "://" + address + rest
	return s.For(l.Secret)
}
