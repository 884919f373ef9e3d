package protocol

import (
	"crypto/sha256"
	"encoding/base64"
	"regexp"
	"strings"
	"unicode/utf8"
)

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
