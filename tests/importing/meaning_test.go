package importing_test

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/relay"
	"github.com/signpost-vpn/signpost/shared/token"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// meaning is what a link comes to. It is read apart from the product's parser.
type meaning struct {
	Protocol, Secret, Cipher, Host, Port  string
	Network, Security, Flow, Path, Header string
	PublicKey, ServerName, ShortID        string
}

func unpadded(t Tester, text string) string {
	decoded, err := base64.RawURLEncoding.DecodeString(strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(text))
	Must(t, err)
	return string(decoded)
}

func meaningOf(t Tester, link string) meaning {
	if encoded, isVMess := strings.CutPrefix(link, "vmess://"); isVMess {
		v := Parse(t, unpadded(t, encoded))
		return meaning{
			Protocol: "vmess", Secret: Text(v, "id"), Host: Text(v, "add"), Port: fmt.Sprint(v["port"]), Network: Text(v, "net"),
			Security: cmp.Or(Text(v, "tls"), "none"), Path: Text(v, "path"), Header: Text(v, "host"), ServerName: Text(v, "sni"),
		}
	}
	u, err := url.Parse(link)
	Must(t, err)
	q := u.Query()
	m := meaning{
		Protocol: u.Scheme, Secret: u.User.Username(), Host: u.Hostname(), Port: u.Port(), Network: cmp.Or(q.Get("type"), "tcp"), Security: cmp.Or(q.Get("security"), "none"),
		Flow: q.Get("flow"), Path: q.Get("path") + q.Get("serviceName"), Header: q.Get("host"), PublicKey: q.Get("pbk"), ServerName: q.Get("sni"), ShortID: q.Get("sid"),
	}
	if password, hasColon := u.User.Password(); hasColon {
		m.Secret += ":" + password
	} else if m.Protocol == "ss" {
		m.Secret = unpadded(t, m.Secret)
	}
	if m.Protocol == "ss" {
		m.Cipher, m.Secret, _ = strings.Cut(m.Secret, ":")
	}
	return m
}

func meanings(t Tester, links ...string) (all []meaning) {
	for _, link := range links {
		all = append(all, meaningOf(t, link))
	}
	return all
}

// mover is a provider who imports with its own token.
type mover struct {
	Desk
	relayToken string
}

func newMover(t *testing.T) mover {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain, NewDomain)
	return mover{w.Desk("acme"), w.Token(token.Relay, "acme")}
}

func (m mover) env() []string {
	return []string{"SIGNPOST_URL=" + m.Base, "SIGNPOST_PROVIDER_TOKEN=" + m.Token}
}

func (m mover) run(kind, file string, flags ...string) Result {
	return Execute(m.T, Scratch, m.env(), Binary(m.T), append([]string{"import", kind, file, "--provider", "acme", "--address", "vpn.example.com", "--json"}, flags...)...)
}

// ask fetches an old token as a relay passes it on, from an instance that remembers nothing.
func (m mover) ask(token string, headers ...string) Reply {
	headers = append(headers, relay.TokenHeader, m.relayToken, relay.HostHeader, "panel.example.com", relay.ClientHeader, NewAddress(), "User-Agent", "v2rayNG/1.10")
	return Send(m.T, http.MethodGet, m.Instance()+"/sub/"+(&url.URL{Path: token}).EscapedPath(), nil, headers...)
}

func (m mover) links(token string, headers ...string) []string {
	r := m.ask(token, headers...)
	r.OK(m.T)
	return strings.Fields(unpadded(m.T, r.Body))
}

func (m mover) customer(name string) Object {
	return m.API("GET", "/subscriptions/"+m.Found("q=" + url.QueryEscape(name))[0], nil).OK(m.T)
}

// touched returns the customers whom the difference with some words names.
func touched(report any, words string) (names []any) {
	for _, d := range Items(report, "differences") {
		if strings.Contains(Text(d, "message"), words) {
			names = append(names, Items(d, "customers")...)
		}
	}
	return names
}

// machine is an imported server on loopback. Its ports, its certificate and the site that it poses as are the test's.
type machine struct {
	*VPN
	ports       map[string]int
	certificate []string
}

func (m mover) cutOver(t *testing.T, kind, file string, flags ...string) (_ machine, dir string) {
	v := machine{VPN: Reseller{World: m.World}.EmptyMachine(t), ports: map[string]int{}}
	m.Base, dir = v.Gate, t.TempDir()
	m.run(kind, file, append(flags, "--out", dir, "--xray", Xray(t), "--xray-api", v.API)...).OK(t)
	v.ReadFiles(dir, filepath.Join(t.TempDir(), "state.json"))
	key, err := x509.MarshalPKCS8PrivateKey(v.Cover.TLS.Certificates[0].PrivateKey)
	Must(t, err)
	lines := func(kind string, der []byte) []string {
		return strings.Split(string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})), "\n")
	}
	v.certificate = lines("CERTIFICATE", v.Cover.Certificate().Raw)
	for _, item := range Items(v.Config, "inbounds") {
		in, port := item.(Object), FreePort(t)
		v.ports[fmt.Sprint(in["port"])], in["port"], in["listen"] = port, port, "127.0.0.1"
		if settings, _ := Dig(in, "streamSettings.realitySettings").(Object); settings != nil {
			delete(settings, "dest")
			settings["target"] = v.Cover.Listener.Addr().String()
		}
		if settings, _ := Dig(in, "streamSettings.tlsSettings").(Object); settings != nil {
			settings["certificates"] = []Object{{"certificate": v.certificate, "key": lines("PRIVATE KEY", key)}}
		}
	}
	v.StartXray()
	v.StartNode()
	v.Round()
	return v, dir
}

// opens reports whether the real Xray, as a client with a link, gets bytes through.
func (v machine) opens(link string) bool {
	m, socks := meaningOf(v.T, link), FreePort(v.T)
	config := asJSON(Object{
		"inbounds": []Object{{"listen": "127.0.0.1", "port": socks, "protocol": "socks"}},
		"outbounds": []Object{{
			"protocol": protocolInXray(m.Protocol),
			"settings": Object{"address": "127.0.0.1", "port": v.ports[m.Port], "id": m.Secret, "password": m.Secret, "method": m.Cipher, "encryption": "none", "flow": m.Flow},
			"streamSettings": Object{
				"network": m.Network, "security": m.Security, "wsSettings": Object{"path": m.Path}, "grpcSettings": Object{"serviceName": m.Path},
				"realitySettings": Object{"serverName": m.ServerName, "fingerprint": "chrome", "publicKey": m.PublicKey, "shortId": m.ShortID},
				"tlsSettings":     Object{"serverName": "example.com", "certificates": []Object{{"usage": "verify", "certificate": v.certificate}}},
			},
		}},
	})
	app := Start(v.T, nil, Xray(v.T), "run", "-c", WriteFile(v.T, "client.json", config))
	defer app.Kill()
	ctx, cancel := context.WithTimeout(v.Ctx, 8*time.Second)
	defer cancel()
	return v.Through(app, socks).Get(ctx, 10_000, "")
}

func protocolInXray(scheme string) string {
	if scheme == "ss" {
		return "shadowsocks"
	}
	return scheme
}
