package importing_test

import (
	"crypto/rand"
	"encoding/base64"
	"fmt"
	"maps"
	"net/url"
	"strings"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// xuiWith is a panel with the given inbounds, on the ports from 1 on, and with the customer "ann" on each.
func xuiWith(version int, inbounds ...Object) tables {
	var clients, rows []Object
	for i, in := range inbounds {
		n := i + 1
		client := Object{"email": fmt.Sprint("ann", n), "subId": "ann", "id": idOf("ann"), "password": "secret", "on": n, "flow": in["flow"], "enable": true}
		settings, _ := in["settings"].(Object)
		row := With(Object{"id": n, "enable": 1, "port": n, "protocol": "vless", "tag": fmt.Sprint("in-", n)}, in)
		row["stream_settings"], row["settings"] = asJSON(in["stream_settings"]), asJSON(With(Object{"decryption": "none", "clients": []Object{client}}, settings))
		clients, rows = append(clients, client), append(rows, row)
	}
	panel := xui(version, clients...)
	panel["inbounds"] = rows
	return panel
}

// checkTunnels opens each link as the panel served it and as Signpost does, and then makes sure that Signpost calls none of them dead.
func (m mover) checkTunnels(v machine, token, name string, served ...string) {
	now := m.links(token)
	Equal(m.T, "the links", meanings(m.T, now...), meanings(m.T, served...))
	for i := range served {
		Equal(m.T, served[i], v.opens(served[i]), true)
		Equal(m.T, now[i], v.opens(now[i]), true)
	}
	Eventually(m.T, "the traffic", func() bool { return Number(m.customer(name), "usedBytes") > 10_000*len(served) })
	// It may still doubt the ports, which are the test's and not the links'.
	Lacks(m.T, fmt.Sprint(m.customer(name)["verdict"], m.customer(name)["findings"]), "fails", "does not fit")
	Equal(m.T, "problems", Items(m.API("GET", "", nil).OK(m.T), "status.problems"), nil)
}

var (
	annAt         = "vless://" + idOf("ann") + "@vpn.example.com:"
	behindReality = "&security=reality&sni=example.com&sid=ab12&pbk=" + publicKey
)

func TestAnInboundBehindAnothersFallback(t *testing.T) {
	Slow(t, "it runs Xray")
	xhttp := Object{"network": "xhttp", "xhttpSettings": Object{"path": "/x"}}
	t.Run("3x-ui 2, on a socket", func(t *testing.T) {
		m, socket := newMover(t), "@"+rand.Text()
		v, _ := m.cutOver(t, "3x-ui", xuiWith(2,
			Object{"stream_settings": Object{"network": "tcp", "security": "tls", "tlsSettings": Object{"serverName": "example.com"}}, "settings": Object{"fallbacks": []Object{{"dest": socket, "path": "/ws"}}}},
			Object{"stream_settings": Object{"network": "ws", "wsSettings": Object{"path": "/ws"}}, "listen": socket, "port": 0},
		).sqlite(t))
		m.checkTunnels(v, "ann", "ann1", annAt+"1?security=tls&sni=example.com", annAt+"1?security=tls&sni=example.com&type=ws&path=/ws")
	})
	t.Run("3x-ui 3, from its table", func(t *testing.T) {
		m, panel := newMover(t), xuiWith(3, Object{"stream_settings": reality, "flow": vision}, Object{"stream_settings": xhttp, "listen": "127.0.0.1"})
		panel["inbound_fallbacks"] = []Object{{"master_id": 1, "child_id": 2}, {"master_id": 1, "child_id": 9}, {"master_id": 9, "child_id": 2}}
		v, _ := m.cutOver(t, "3x-ui", panel.sqlite(t))
		m.checkTunnels(v, "ann", "ann1", annAt+"1?flow="+vision+behindReality, annAt+"1?type=xhttp&path=/x"+behindReality)
	})
	t.Run("Marzban", func(t *testing.T) {
		m, panel, socket := newMover(t), newMarzban(), "@"+rand.Text()
		panel.add("ann", vision, nil)
		panel.env += "XRAY_FALLBACKS_INBOUND_TAG=front\nXRAY_EXCLUDE_INBOUND_TAGS=front"
		panel.config["inbounds"] = []Object{
			{"tag": "front", "protocol": "vless", "port": 1, "settings": Object{"decryption": "none", "fallbacks": []Object{{"dest": socket}}}, "streamSettings": reality},
			{"tag": "VLESS REALITY", "protocol": "vless", "listen": socket, "settings": Object{"decryption": "none"}, "streamSettings": xhttp},
		}
		v, _ := m.cutOver(t, "marzban", panel.onSQLite(t))
		m.checkTunnels(v, tokenOf("ann", time.Now()), "ann", annAt+"1?type=xhttp&path=/x"+behindReality)
	})
}

func TestSettingsOnWhichAnAppAndItsServerMustAgree(t *testing.T) {
	Slow(t, "it runs Xray")
	session, mask := Object{"sessionIDPlacement": "header", "sessionIDKey": "X-Visit"}, Object{"udp": []Object{{"type": "mkcp-aes128gcm", "settings": Object{"password": "p"}}}}
	padding, encryption := Object{"xPaddingBytes": "1500-1600"}, "mlkem768x25519plus.native.0rtt."+publicKey
	xhttp := func(settings Object) Object {
		return Object{"network": "xhttp", "xhttpSettings": With(Object{"path": "/x"}, settings)}
	}
	m := newMover(t)
	v, _ := m.cutOver(t, "3x-ui", xuiWith(3,
		Object{"stream_settings": xhttp(session)},
		Object{"stream_settings": xhttp(padding), "protocol": "vmess"},
		Object{"stream_settings": xhttp(nil), "flow": vision, "settings": Object{"decryption": "mlkem768x25519plus.native.600s." + privateKey, "encryption": encryption}},
		Object{"stream_settings": Object{"network": "kcp", "finalmask": mask}},
		Object{"stream_settings": Object{"network": "grpc", "grpcSettings": Object{"serviceName": "/calls/Tun|Many"}}},
		Object{"stream_settings": reality, "flow": vision, "disable_flow": 1},
	).sqlite(t))
	maps.Copy(session, Object{"sessionPlacement": "header", "sessionKey": "X-Visit"})
	m.checkTunnels(v, "ann", "ann1",
		annAt+"1?type=xhttp&path=/x&extra="+url.QueryEscape(asJSON(session)),
		"vmess://"+base64.StdEncoding.EncodeToString([]byte(asJSON(Object{"add": "vpn.example.com", "port": 2, "id": idOf("ann"), "net": "xhttp", "path": "/x", "extra": padding}))),
		annAt+"3?type=xhttp&path=/x&flow="+vision+"&encryption="+encryption,
		annAt+"4?type=kcp&fm="+url.QueryEscape(asJSON(mask)),
		annAt+"5?type=grpc&serviceName=calls",
		annAt+"6?type=tcp"+behindReality,
	)
}

func TestALinkKeepsHowAnAppChecksTheCertificate(t *testing.T) {
	m, pin := newMover(t), strings.Repeat("ab", 32)
	checks := Object{"pinnedPeerCertSha256": []string{pin}, "verifyPeerCertByName": "inner.example", "allowInsecure": true}
	tls := Object{"network": "tcp", "security": "tls"}
	panel := xuiWith(3,
		Object{"stream_settings": With(tls, Object{"tlsSettings": Object{"settings": checks}}), "share_addr": "unused.example", "share_addr_strategy": "node"},
		Object{"stream_settings": With(tls, Object{"tlsSettings": Object{"settings": checks}}), "protocol": "vmess", "share_addr": "own.example", "share_addr_strategy": "custom"},
		Object{"stream_settings": With(tls, Object{"externalProxy": []Object{With(checks, Object{"dest": "cdn.example", "port": 443, "forceTls": "same"})}})},
		Object{"stream_settings": tls},
	)
	panel["hosts"] = []Object{{"inbound_id": 4, "address": "host.example", "pinned_peer_cert_sha256": asJSON([]string{pin}), "verify_peer_cert_by_name": "inner.example", "allow_insecure": 1}}
	m.run("3x-ui", panel.sqlite(t)).OK(t)
	var hosts []string
	for _, link := range m.links("ann") {
		hosts = append(hosts, meaningOf(t, link).Host)
		Equal(t, link, []string{parameterOf(t, link, "pcs"), parameterOf(t, link, "vcn"), parameterOf(t, link, "allowInsecure")}, []string{pin, "inner.example", "1"})
	}
	Equal(t, "hosts", hosts, []string{"vpn.example.com", "own.example", "cdn.example", "host.example"})
}

func TestALinkHasTheInboundsALPNOnlyIfThePanelGaveIt(t *testing.T) {
	stream := Object{"network": "ws", "security": "tls", "tlsSettings": Object{"alpn": []string{"h2", "http/1.1"}}}
	m, panel := newMover(t), newMarzban()
	panel.add("ann", vision, nil)
	panel.config["inbounds"] = []Object{{"tag": "Trojan", "protocol": "trojan", "port": 3, "streamSettings": stream}}
	m.run("marzban", panel.onSQLite(t)).OK(t)
	Equal(t, "Marzban's", parameterOf(t, m.links(tokenOf("ann", time.Now()))[0], "alpn"), "")
	m.run("3x-ui", xuiWith(2, Object{"stream_settings": stream}).sqlite(t), "--link-url", "https://panel.example.com/sub/").OK(t)
	Equal(t, "3x-ui's", parameterOf(t, m.links("ann")[0], "alpn"), "h2,http/1.1")
}
