package protocol

import (
	"encoding/base64"
	"regexp"
	"strings"
)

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
