package importing_test

import (
	"cmp"
	"context"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// machine is an imported server on loopback. Its ports, its certificate and the site that it poses as are the test's.
type machine struct {
	*VPN
	ports       map[string]int
	certificate []string
}

func inPEM(t *testing.T, site *httptest.Server) (certificate, key string) {
	private, err := x509.MarshalPKCS8PrivateKey(site.TLS.Certificates[0].PrivateKey)
	Must(t, err)
	encode := func(kind string, der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return encode("CERTIFICATE", site.Certificate().Raw), encode("PRIVATE KEY", private)
}

func (m mover) cutOver(t *testing.T, kind, file string, flags ...string) (_ machine, dir string) {
	v := machine{VPN: Reseller{World: m.World}.EmptyMachine(t), ports: map[string]int{}}
	m.Base, dir = v.Gate, t.TempDir()
	m.run(kind, file, append(flags, "--out", dir, "--xray", Xray(t), "--xray-api", v.API)...).OK(t)
	v.ReadFiles(dir, filepath.Join(t.TempDir(), "state.json"))
	certificate, key := inPEM(t, v.Cover)
	v.certificate = strings.Split(certificate, "\n")
	for _, item := range Items(v.Config, "inbounds") {
		in, port := item.(Object), FreePort(t)
		if !strings.HasPrefix(Text(in, "listen"), "@") {
			v.ports[fmt.Sprint(in["port"])], in["port"], in["listen"] = port, port, "127.0.0.1"
		}
		if settings, _ := Dig(in, "streamSettings.realitySettings").(Object); settings != nil {
			delete(settings, "dest")
			settings["target"] = v.Cover.Listener.Addr().String()
		}
		if settings, _ := Dig(in, "streamSettings.tlsSettings").(Object); settings != nil {
			settings["certificates"] = []Object{{"certificate": v.certificate, "key": strings.Split(key, "\n")}}
		}
	}
	for _, in := range Items(v.Config, "inbounds") {
		for _, fallback := range Items(in, "settings.fallbacks") {
			if port, isPort := strings.CutPrefix(Text(fallback, "dest"), "127.0.0.1:"); isPort {
				fallback.(Object)["dest"] = Loopback(v.ports[port])
			}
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
	objectIn := func(key string) Object { return Parse(v.T, cmp.Or(parameterOf(v.T, link, key), "{}")) }
	config := asJSON(Object{
		"inbounds": []Object{{"listen": "127.0.0.1", "port": socks, "protocol": "socks"}},
		"outbounds": []Object{{
			"protocol": protocolInXray(m.Protocol),
			"settings": Object{
				"address": "127.0.0.1", "port": v.ports[m.Port], "id": m.Secret, "password": m.Secret, "method": m.Cipher,
				"encryption": cmp.Or(parameterOf(v.T, link, "encryption"), "none"), "flow": m.Flow,
			},
			"streamSettings": Object{
				"network": m.Network, "security": m.Security, "wsSettings": Object{"path": m.Path}, "grpcSettings": Object{"serviceName": m.Path},
				"xhttpSettings": Object{"path": m.Path, "extra": objectIn("extra")}, "finalmask": objectIn("fm"),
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
