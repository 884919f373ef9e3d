package profile

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

// object is a map in a config.
type object map[string]any

// given returns the object without its empty values, which apps would take for choices.
func (o object) given() object {
	maps.DeleteFunc(o, func(_ string, value any) bool {
		v := reflect.ValueOf(value)
		if v.Kind() == reflect.Map || v.Kind() == reflect.Slice {
			return v.Len() == 0
		}
		return !v.IsValid() || v.IsZero()
	})
	return o
}

func toJSON(value any) (string, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return text.String(), err
}

// uniqueNames names each server, with a number after a name that is taken.
func uniqueNames(servers []protocol.Server, reserved ...string) []string {
	taken := map[string]bool{}
	for _, name := range reserved {
		taken[name] = true
	}
	names := make([]string, len(servers))
	for i, s := range servers {
		wanted := cmp.Or(s.Name, s.Host)
		names[i] = wanted
		for n := 2; taken[names[i]]; n++ {
			names[i] = fmt.Sprint(wanted, " ", n)
		}
		taken[names[i]] = true
	}
	return names
}

// browser returns a fingerprint that every app knows, or "" where none is needed.
func browser(s protocol.Security) string {
	switch {
	case slices.Contains(protocol.Browsers, s.Fingerprint):
		return s.Fingerprint
	case s.Kind != protocol.Reality && slices.Contains([]string{"", "none", "unsafe"}, s.Fingerprint):
		return ""
	default:
		return "chrome"
	}
}

// serverName is the name to ask TLS for. Without sni, apps that import a link use its Host header.
func serverName(s protocol.Server) string {
	if s.Security.Kind == protocol.TLS && !s.Transport.FakeHTTP {
		return cmp.Or(s.Security.ServerName, s.Transport.Host)
	}
	return s.Security.ServerName
}

// flow leaves off the suffix that only Xray knows.
func flow(s protocol.Server) string { return strings.TrimSuffix(s.Flow, "-udp443") }

// cutEarlyData takes Xray's ed parameter out of a path. Other apps would take it for a part of the path.
func cutEarlyData(path string) (plain string, size int) {
	plain, query, _ := strings.Cut(path, "?")
	values, _ := url.ParseQuery(query)
	if !values.Has("ed") {
		return path, 0
	}
	size, _ = strconv.Atoi(values.Get("ed"))
	if values.Del("ed"); len(values) > 0 {
		plain += "?" + values.Encode()
	}
	return plain, min(max(size, 0), 8192)
}

// alpn returns the protocols to offer. Panels list h2 for every transport, and a
// server that picks it cannot then upgrade the connection.
func alpn(s protocol.Server) []string {
	upgrades := s.Transport.Kind == protocol.WebSocket || s.Transport.Kind == protocol.HTTPUpgrade
	if upgrades && len(s.Security.ALPN) > 0 {
		return []string{"http/1.1"}
	}
	return s.Security.ALPN
}

// grpcService returns the name that other apps must be given, which always call /NAME/Tun.
// To Xray, a name that begins with a slash is the whole path.
func grpcService(t protocol.Transport) string {
	parts := strings.Split(t.Path, "/")
	if len(parts) == 3 && parts[0] == "" && parts[2] == "Tun" {
		return parts[1]
	}
	return t.Path
}

// needsAuthority reports whether a proxy in front of a gRPC server may go by a name that other apps would not send.
func needsAuthority(s protocol.Server) bool {
	if s.Transport.Kind != protocol.GRPC || s.Security.Kind == protocol.Reality {
		return false
	}
	return s.Transport.Host != "" && s.Transport.Host != cmp.Or(serverName(s), s.Host)
}

// hasQuery reports whether a path has a query that the server must get.
func hasQuery(t protocol.Transport) bool {
	path, _ := cutEarlyData(t.Path)
	return strings.Contains(path, "?")
}
