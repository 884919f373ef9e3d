package profile

import (
	"encoding/base64"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"go.yaml.in/yaml/v3"
	"pgregory.net/rapid"

	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
)

func TestMain(m *testing.M) {
	_, _ = flag.Set("rapid.seed", "1"), flag.Set("rapid.nofailfile", "true")
	m.Run()
}

func TestTheFormatFollowsTheApp(t *testing.T) {
	for agent, want := range map[string]*Format{
		"": Links, "curl/8": Links, "Shadowrocket/2070": Links, "HiddifyNext/2.5.7 (android) like ClashMeta v2ray sing-box": Links,
		"clash-verge/v2.4": Mihomo, "ClashMetaForAndroid/2.11": Mihomo, "FlClash/v0.8": Mihomo, "MIHOMO/1.19": Mihomo, "Prizrak-Box/1": Mihomo,
		"Stash/3.1 Clash/1.9.0": Stash, "SFA/1.12.0 (sing-box 1.12.0)": SingBox, "sfi/1.13": SingBox, "SFM/1": SingBox, "SFT/1": SingBox,
		"sing-box 1.14.1": SingBox, "Karing/1.2 mihomo/1.19 clash-verge": SingBox,
		"Happ/3.1": Xray, "INCY/2": Xray, "v2rayN/7": Xray, "v2rayNG/1.10": Xray, "Streisand/1": Xray, "V2Box 9.1": Xray,
	} {
		if got, _ := Choose("", agent, true); got != want {
			t.Errorf("%q gets %s, want %s", agent, got.Title, want.Title)
		}
		if got, _ := Choose("", agent, false); want == Xray && got != Links {
			t.Errorf("%q gets %s, though the provider has not turned it on", agent, got.Title)
		}
		if got, _ := Choose(" XRAY", agent, false); got != Xray {
			t.Errorf("%q asked for Xray and gets %s", agent, got.Title)
		}
	}
	if got, _ := Choose("mihomo", "Stash/3", false); got != Stash {
		t.Errorf("Stash asked for mihomo and gets %s", got.Title)
	}
}

// facts are what every format must say of a server.
type facts struct {
	Protocol, Address, User, Transport, Path, Host, Security, ServerName, PublicKey, ShortID string
}

func (f facts) link(name string) string {
	pathKey := map[bool]string{true: "serviceName", false: "path"}[f.Transport == "grpc"]
	query := url.Values{"type": {f.Transport}, pathKey: {f.Path}, "host": {f.Host}, "security": {f.Security}, "sni": {f.ServerName}, "pbk": {f.PublicKey}, "sid": {f.ShortID}}
	return f.Protocol + "://{uuid}@" + f.Address + "?" + query.Encode() + "#" + url.PathEscape(name)
}

const credential = "3f1c9a52-7d34-4b0e-9c11-5a6e2d8f7b40"

var (
	awkward = rapid.OneOf(rapid.String(), rapid.SampledFrom([]string{
		"", "VPN", "Auto", "DIRECT", "direct", "A", "A 2", "no", "null", "~", "1e10", "007", "2026-01-01", "<<", "*a", "a: b #c", "- x", `"\`, "🇳🇱 #2", "a\nb", "\u2028", "</script>",
	}))
	anyFacts = rapid.Custom(func(t *rapid.T) facts {
		pick := func(choices ...string) string { return rapid.SampledFrom(choices).Draw(t, "") }
		f := facts{
			Protocol: pick("vless", "trojan"), Address: pick("a.example:443", "192.0.2.1:80", "[2001:db8::7]:8443"), User: credential,
			Transport: pick(protocol.Transports...), Security: pick("none", "tls", "reality"),
		}
		if f.Security == "reality" {
			f.Transport, f.PublicKey, f.ShortID = pick("tcp", "grpc", "xhttp"), strings.Repeat("0", 43), pick("", "00", "1e10", "0123")
		}
		if f.Security != "none" {
			f.ServerName = "www.example.com"
		}
		if f.Transport != "tcp" {
			f.Path = "/" + strings.ReplaceAll(awkward.Draw(t, "path"), "?", "")
		}
		if f.Transport != "tcp" && f.Transport != "grpc" {
			f.Host = pick("", "cdn.example")
		}
		return f
	})
)

// at returns the first value at one of some dotted paths.
func at(value any, paths ...string) any {
	for _, path := range paths {
		found := value
		for key := range strings.SplitSeq(path, ".") {
			if list, ok := found.([]any); ok {
				found = list[0]
			}
			fields, _ := found.(map[string]any)
			found = fields[key]
		}
		if found != nil {
			return found
		}
	}
	return nil
}

// textAt panics at a value that has turned into something other than text.
func textAt(value any, paths ...string) string {
	if found := at(value, paths...); found != nil {
		return found.(string)
	}
	return ""
}

func address(value any, host, port string) string {
	return net.JoinHostPort(textAt(value, strings.Fields(host)...), fmt.Sprint(at(value, strings.Fields(port)...)))
}

func security(tls, reality any) string {
	return map[[2]bool]string{{false, false}: "none", {true, false}: "tls", {true, true}: "reality"}[[2]bool{tls != nil, reality != nil}]
}

// readers take a profile apart as its app would, and check that each name it uses is defined.
var readers = map[*Format]func(t *rapid.T, body string) (names []string, all []facts){
	Links: func(t *rapid.T, body string) (names []string, all []facts) {
		text, _ := base64.StdEncoding.DecodeString(body)
		for line := range strings.Lines(string(text)) {
			s, err := protocol.Parse(strings.Replace(line, credential, "{uuid}", 1))
			if err != nil {
				t.Fatal(err)
			}
			names, all = append(names, s.Name), append(all, facts{
				s.Protocol, net.JoinHostPort(s.Host, fmt.Sprint(s.Port)), credential, s.Transport.Kind, s.Transport.Path, s.Transport.Host,
				s.Security.Kind, s.Security.ServerName, s.Security.PublicKey, s.Security.ShortID,
			})
		}
		return names, all
	},
	Mihomo: func(t *rapid.T, body string) (names []string, all []facts) {
		config := decode(t, yaml.Unmarshal, body)
		for _, p := range at(config, "proxies").([]any) {
			f := facts{
				textAt(p, "type"), address(p, "server", "port"), textAt(p, "uuid", "password"), textAt(p, "network"),
				textAt(p, "ws-opts.path", "xhttp-opts.path", "grpc-opts.grpc-service-name"), textAt(p, "ws-opts.headers.Host", "xhttp-opts.host"),
				security(at(p, "tls", "password"), at(p, "reality-opts")), textAt(p, "servername", "sni"), textAt(p, "reality-opts.public-key"), textAt(p, "reality-opts.short-id"),
			}
			if at(p, "ws-opts.v2ray-http-upgrade") == true {
				f.Transport = "httpupgrade"
			}
			names, all = append(names, textAt(p, "name")), append(all, f)
		}
		checkNames(t, slices.Concat(names, []string{"DIRECT", "REJECT"}), at(config, "proxy-groups").([]any), "name", "proxies")
		return names, all
	},
	SingBox: func(t *rapid.T, body string) (names []string, all []facts) {
		outbounds := at(decode(t, json.Unmarshal, body), "outbounds").([]any)
		for _, o := range outbounds[2 : len(outbounds)-1] {
			f := facts{
				textAt(o, "type"), address(o, "server", "server_port"), textAt(o, "uuid", "password"), textAt(o, "transport.type"),
				textAt(o, "transport.path", "transport.service_name"), textAt(o, "transport.headers.Host", "transport.host"),
				security(at(o, "tls"), at(o, "tls.reality")), textAt(o, "tls.server_name"), textAt(o, "tls.reality.public_key"), textAt(o, "tls.reality.short_id"),
			}
			if f.Transport == "" {
				f.Transport = "tcp"
			}
			names, all = append(names, textAt(o, "tag")), append(all, f)
		}
		checkNames(t, append([]string{"direct"}, names...), outbounds[:2], "tag", "outbounds")
		return names, all
	},
	Xray: func(t *rapid.T, body string) (names []string, all []facts) {
		for _, config := range decode(t, json.Unmarshal, body).([]any)[1:] {
			settings, stream := at(config, "outbounds.settings"), at(config, "outbounds.streamSettings")
			transport, tls := at(stream, textAt(stream, "network")+"Settings"), at(stream, textAt(stream, "security")+"Settings")
			names, all = append(names, textAt(config, "remarks")), append(all, facts{
				textAt(config, "outbounds.protocol"), address(settings, "vnext.address servers.address", "vnext.port servers.port"),
				textAt(settings, "vnext.users.id", "servers.password"), textAt(stream, "network"), textAt(transport, "path", "serviceName"), textAt(transport, "host"),
				textAt(stream, "security"), textAt(tls, "serverName"), textAt(tls, "publicKey"), textAt(tls, "shortId"),
			})
		}
		return names, all
	},
}

func decode(t *rapid.T, unmarshal func([]byte, any) error, body string) (value any) {
	if err := unmarshal([]byte(body), &value); err != nil {
		t.Fatalf("%v in\n%s", err, body)
	}
	return value
}

func checkNames(t *rapid.T, defined []string, groups []any, nameKey, membersKey string) {
	for _, group := range groups {
		defined = append(defined, textAt(group, nameKey))
	}
	if len(slices.Compact(slices.Sorted(slices.Values(defined)))) != len(defined) {
		t.Fatalf("a name is defined twice: %q", defined)
	}
	for _, group := range groups {
		for _, member := range at(group, membersKey).([]any) {
			if !slices.Contains(defined, member.(string)) {
				t.Fatalf("%q is not among %q", member, defined)
			}
		}
	}
}

func TestEveryFormatReadsBackAsTheSameServers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		given := append(rapid.SliceOfN(anyFacts, 0, 6).Draw(t, "servers"), facts{Protocol: "vless", Address: "z.example:1", User: credential, Transport: "tcp", Security: "none"})
		p := Profile{Credential: credential}
		for _, f := range given {
			s, err := protocol.Parse(f.link(awkward.Draw(t, "name")))
			if err != nil {
				t.Fatal(err)
			}
			p.Servers = append(p.Servers, s)
		}
		for format, read := range readers {
			body, err := p.Write(format)
			if err != nil {
				t.Fatal(err)
			}
			var want []facts
			names, got := read(t, body)
			for i, s := range p.Servers {
				if format.Lacks(s) != "" {
					continue
				}
				if name := names[len(want)]; !strings.HasPrefix(name, s.Name) || len(name) > len(s.Name)+len(s.Host)+4 {
					t.Fatalf("%s names %q %q", format.Title, s.Name, name)
				}
				want = append(want, given[i])
			}
			if diff := cmp.Diff(want, got); diff != "" {
				t.Fatalf("%s: %s", format.Title, diff)
			}
		}
	})
}
