package importing_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// startRelay runs Caddy on the file that an import wrote. The lines put before it only keep Caddy on loopback, with its own certificates.
func startRelay(t *testing.T, dir string, port int) func(address string) (status int, body string) {
	options := fmt.Sprintf("{\nadmin off\nlocal_certs\nskip_install_trust\ndefault_bind 127.0.0.1\nauto_https disable_redirects\nhttp_port %d\n}\n", FreePort(t))
	file := WriteFile(t, "Caddyfile", options+ReadFile(t, filepath.Join(dir, "Caddyfile")))
	Start(t, []string{"HOME=" + t.TempDir(), "XDG_DATA_HOME=", "XDG_CONFIG_HOME="}, Caddy(), "run", "--config", file, "--adapter", "caddyfile")
	client := &http.Client{Transport: &http.Transport{
		TLSClientConfig: &tls.Config{InsecureSkipVerify: true}, //nolint:gosec // It is the test's own Caddy.
		DialContext: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, Loopback(port))
		},
	}}
	return func(address string) (status int, body string) {
		Eventually(t, "Caddy", func() bool {
			request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)
			Must(t, err)
			response, err := client.Do(request)
			if err != nil {
				return false
			}
			defer func() { _ = response.Body.Close() }()
			text, err := io.ReadAll(response.Body)
			status, body = response.StatusCode, string(text)
			return err == nil
		})
		return status, body
	}
}

func TestACutOverFromMarzban(t *testing.T) {
	Slow(t, "it runs Xray and Caddy")
	m, panel, port := newMover(t), newMarzban(), FreePort(t)
	panel.env = strings.Replace(panel.env, "8000", fmt.Sprint(port), 1)
	panel.add("ann", vision, nil)
	panel.add("plain", "", nil)
	panel.add("off", vision, Object{"status": "disabled"})
	v, dir := m.cutOver(t, "marzban", panel.onSQLite(t))
	for _, link := range slices.Concat(served("ann", vision), served("plain", "")[:1]) {
		Equal(t, link, v.opens(link), true)
	}
	Equal(t, "one who was off", v.opens(served("off", vision)[1]), false)
	Eventually(t, "the traffic", func() bool { return Number(m.customer("ann"), "usedBytes") > 40_000 })
	Equal(t, "the verdict", m.customer("ann")["verdict"], any("works"))
	Equal(t, "problems", Items(m.API("GET", "", nil).OK(t), "status.problems"), nil)

	get, site := startRelay(t, dir, port), fmt.Sprintf("https://panel.example.com:%d", port)
	_, body := get(site + "/get/it/" + tokenOf("ann", time.Now()))
	Equal(t, "through Caddy", meanings(t, strings.Fields(unpadded(t, body))...), meanings(t, served("ann", vision)...))
	_, body = get(site + "/get/it/" + tokenOf("ann", time.Now()) + "/v2ray-json/")
	Contains(t, body, idOf("ann"))
	for _, path := range []string{"/dashboard/", "/get/it/../../api/provider", "/get/it/x%3Fformat=check", "/get/it/" + tokenOf("ann", time.Time{})} {
		status, _ := get(site + path)
		Equal(t, path, status, 404)
	}

	issued := Fetch(t, Text(m.API("POST", "/subscriptions", Object{"months": 1}).OK(t), "subscriptionUrl")).Links
	m.API("POST", "/subscriptions/"+Text(m.customer("ann"), "uuid")+"/rotate", nil).OK(t)
	v.Round()
	for _, link := range strings.Fields(issued) {
		Equal(t, "a new customer's "+link, v.opens(link), true)
	}
	Equal(t, "a login that has been replaced", v.opens(served("ann", vision)[1]), false)

	fresh := t.TempDir()
	Execute(t, Scratch, nil, Binary(t), "node", "setup", "--out", fresh, "--address", "a.example", "--target", "b.example", "--skip-target-check", "--url", m.URL,
		"--xray-api", v.API, "--allow", fmt.Sprint("host-port:", port)).OK(t)
	guards := func(dir string) []any {
		config := Parse(t, ReadFile(t, filepath.Join(dir, "xray.json")))
		return []any{ReadFile(t, filepath.Join(dir, "firewall.sh")), config["routing"], Dig(config, "outbounds.0.streamSettings"), Dig(config, "inbounds.0.sniffing")}
	}
	Equal(t, "the guards", guards(dir), guards(fresh))
}

func TestACutOverFrom3xUI(t *testing.T) {
	Slow(t, "it runs Xray and Caddy")
	m, port := newMover(t), FreePort(t)
	panel := xui(3, Object{"email": "ann", "subId": "Аня 1", "flow": vision}, Object{"email": "ann-ss", "subId": "Аня 1", "on": 2})
	panel["settings"] = append(panel["settings"], Object{"key": "subPort", "value": port})
	v, dir := m.cutOver(t, "3x-ui", panel.sqlite(t))
	get, site := startRelay(t, dir, port), fmt.Sprintf("http://old.example.org:%d", port)
	_, body := get(site + (&url.URL{Path: "/путь {x}/Аня 1"}).EscapedPath())
	links := strings.Fields(unpadded(t, body))
	Equal(t, "tunnels", []bool{v.opens(links[0]), v.opens(links[1])}, []bool{true, true})
	_, body = get(site + "/json/" + url.PathEscape("Аня 1"))
	Contains(t, body, `"outbounds"`, idOf("ann"))
}

func TestTheRelayKeepsThePanelsCertificate(t *testing.T) {
	Slow(t, "it runs Caddy")
	m, panel, port, site, dir := newMover(t), newMarzban(), FreePort(t), CoverSite(t), t.TempDir()
	certificate, key := inPEM(t, site)
	panel.add("ann", vision, nil)
	panel.env += fmt.Sprintf("XRAY_SUBSCRIPTION_URL_PREFIX=https://*.example.com:%d\nUVICORN_SSL_CERTFILE=%s\nUVICORN_SSL_KEYFILE=%s",
		port, WriteFile(t, "fullchain.pem", certificate), WriteFile(t, "key.pem", key))
	m.run("marzban", panel.onSQLite(t), "--out", dir).OK(t)
	_, body := startRelay(t, dir, port)(fmt.Sprintf("https://a1b2.example.com:%d/get/it/%s", port, tokenOf("ann", time.Now())))
	Contains(t, unpadded(t, body), idOf("ann"))

	trusting := site.Client().Transport.(*http.Transport).TLSClientConfig.Clone()
	trusting.ServerName = "a1b2.example.com"
	connection, err := (&tls.Dialer{Config: trusting}).DialContext(t.Context(), "tcp", Loopback(port))
	Must(t, err)
	Must(t, connection.Close())
}
