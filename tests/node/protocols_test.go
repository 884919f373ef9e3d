package node_test

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net"
	"net/url"
	"path/filepath"
	"slices"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// addInbounds gives the server VMess and Shadowsocks beside what the setup wrote, and lists their links.
func addInbounds(v *VPN) {
	links := Items(v.Doc("providers/acme"), "vpn.servers")
	add := func(tag, protocol string, settings Object, link func(address string) string) {
		port := FreePort(v.T)
		v.Config["inbounds"] = append(Items(v.Config, "inbounds"), Object{
			"tag": tag, "listen": "127.0.0.1", "port": port, "protocol": protocol, "settings": settings, "sniffing": Object{"enabled": true},
		})
		v.NodeArgs, links = append(v.NodeArgs, "--inbound", tag), append(links, link(Loopback(port)))
	}
	add("vmess", "vmess", Object{"clients": []any{}}, func(address string) string {
		host, port, _ := net.SplitHostPort(address)
		text, _ := json.Marshal(Object{"v": "2", "ps": "VMess", "add": host, "port": port, "id": "{uuid}", "net": "tcp"})
		return "vmess://" + base64.StdEncoding.EncodeToString(text)
	})
	add("classic", "shadowsocks", Object{"clients": []any{}}, func(address string) string {
		links = append(links, "ss://aes-256-gcm:{uuid}@"+address+"#AES")
		return "ss://chacha20-ietf-poly1305:{uuid}@" + address + "#ChaCha"
	})
	for cipher, size := range map[string]int{"2022-blake3-aes-128-gcm": 16, "2022-blake3-aes-256-gcm": 32} {
		key := func(fill byte) string { return base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{fill}, size)) }
		settings := Object{"method": cipher, "password": key(0xfb), "clients": []Object{{"password": key(1), "email": "nobody"}}}
		add(cipher, "shadowsocks", settings, func(address string) string {
			return "ss://" + cipher + ":" + url.QueryEscape(key(0xfb)) + ":{uuid}@" + address + "#" + cipher
		})
	}
	v.Edit("providers/acme", Object{"vpn.servers": links})
}

// tunnelsOf runs one real app for each server in the profiles of Xray and of sing-box.
func tunnelsOf(v *VPN, link string) map[string]Tunnel {
	tunnels := map[string]Tunnel{}
	run := func(name, program string, outbound any, inbound func(port int) Object) {
		port := FreePort(v.T)
		config, _ := json.Marshal(Object{"inbounds": []Object{inbound(port)}, "outbounds": []any{outbound}})
		tunnels[name] = v.Through(Start(v.T, nil, program, "run", "-c", WriteFile(v.T, "client.json", string(config))), port)
	}
	for _, outbound := range Items(Send(v.T, "GET", link+"/singbox", nil).JSON, "outbounds") {
		if Text(outbound, "server") != "" {
			run("sing-box, "+Text(outbound, "tag"), SingBox(v.T), outbound, func(port int) Object { return Object{"type": "socks", "listen": "127.0.0.1", "listen_port": port} })
		}
	}
	var configs []any
	Must(v.T, json.Unmarshal([]byte(Send(v.T, "GET", link+"/xray", nil).Body), &configs))
	for _, config := range configs[1:] {
		run("Xray, "+Text(config, "remarks"), Xray(v.T), Dig(config, "outbounds.0"), func(port int) Object { return Object{"protocol": "socks", "listen": "127.0.0.1", "port": port} })
	}
	return tunnels
}

func TestEveryProtocolOpensATunnelThatIsCountedAndClosed(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	v := NewReseller(t, 5000, nil).SetUpVPN(t, filepath.Join(t.TempDir(), "state.json"))
	id, link := v.Buy()
	v.Buy()
	addInbounds(v)
	v.StartXray()
	v.StartNode()
	v.Round()
	v.Watch()
	Equal(t, "problems", v.Problems("acme"), nil)
	tunnels := tunnelsOf(v, link)
	Equal(t, "tunnels: two apps, seven servers", len(tunnels), 14)
	const size = 200_000
	for name, c := range tunnels {
		before := xrayCounted(v)
		Equal(t, name, c.Download(size), true)
		Eventually(t, "Xray to count "+name, func() bool { return xrayCounted(v) >= before+size })
	}
	Eventually(t, "every byte in the subscription", func() bool { return v.Downloaded(link) == xrayCounted(v) })
	Equal(t, "users", Number(v.CLI("node", "list", "acme", "--json").JSON(t), "0.health.vitals.users"), 2)

	names := slices.Collect(maps.Keys(tunnels))
	// check counts the tunnels that are as wanted, and names the others.
	check := func(wantOpen bool, wait time.Duration) map[string]int {
		v.Round()
		ctx, cancel := context.WithTimeout(t.Context(), wait)
		defer cancel()
		return AtOnce(len(names), func(i int) string {
			c := tunnels[names[i]]
			// On a busy machine, Xray drops about one in 700 classic Shadowsocks connections after it has accepted the user. An app would ask again.
			isOpen := c.Get(ctx, 100, "")
			if wantOpen && !isOpen {
				t.Logf("%s needs a second try", names[i])
				isOpen = c.Get(ctx, 100, "")
			}
			if isOpen != wantOpen {
				return names[i]
			}
			return "as wanted"
		})
	}
	v.ExpireIn(id, 0)
	Equal(t, "closed after expiry", check(false, 2*time.Second), map[string]int{"as wanted": 14}) // Some protocols answer a stranger with silence.
	v.Renew(id)
	v.StartXray()
	Equal(t, "open after a renewal and a restart", check(true, time.Minute), map[string]int{"as wanted": 14})

	c := v.Connect(link)
	c.Site = "http://" + v.API
	Equal(t, "Xray's API through the tunnel", c.Download(0), false)
}
