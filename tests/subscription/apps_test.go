package subscription_test

import (
	"context"
	"crypto/ecdh"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/signpost-vpn/signpost/internal/local/child"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// exit is a real Xray server with an inbound of every kind. Whatever name a
// client asks it for, it connects to one site on loopback, which says "tunnel".
type exit struct {
	Reseller
	t testing.TB
	// link is a sold subscription, and servers are the inbounds' links by name.
	link    string
	servers map[string]string
	trusted string
}

const padding = 40_000 // A reply of several TLS records.

func siteSaying(t testing.TB, word string) *httptest.Server {
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, strings.Repeat(" ", padding)+word)
	}))
	t.Cleanup(site.Close)
	return site
}

// resolverSaying answers every question for an IPv4 address with one address.
func resolverSaying(t testing.TB, address string) string {
	conn, err := new(net.ListenConfig).ListenPacket(context.Background(), "udp", "127.0.0.1:0")
	Must(t, err)
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, question *dns.Msg) {
		reply := new(dns.Msg).SetReply(question)
		if q := question.Question[0]; q.Qtype == dns.TypeA {
			record, _ := dns.NewRR(q.Name + " 60 A " + address)
			reply.Answer = []dns.RR{record}
		}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = server.ActivateAndServe() }()
	t.Cleanup(func() { _ = conn.Close() })
	return conn.LocalAddr().String()
}

func newExit(t testing.TB, w *World) *exit {
	e := &exit{Reseller: w.NewReseller(129, Object{"xrayJson": true}), t: t, servers: map[string]string{}}
	id, link := e.Buy()
	credential, cover := e.Credential(id), CoverSite(t)
	tlsKey, err := x509.MarshalPKCS8PrivateKey(cover.TLS.Certificates[0].PrivateKey)
	Must(t, err)
	e.link, e.trusted = link, WriteFile(t, "cert.pem", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cover.Certificate().Raw})))
	keyFile := WriteFile(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: tlsKey})))
	key, err := ecdh.X25519().GenerateKey(rand.Reader)
	Must(t, err)
	private, public := base64.RawURLEncoding.EncodeToString(key.Bytes()), base64.RawURLEncoding.EncodeToString(key.PublicKey().Bytes())

	securities := map[string]struct {
		query    string
		settings Object
	}{
		"none":    {},
		"tls":     {"&sni=example.com&fp=chrome&alpn=h2,http/1.1", Object{"certificates": []Object{{"certificateFile": e.trusted, "keyFile": keyFile}}}},
		"reality": {"&sni=example.com&sid=1e10&pbk=" + public, Object{"target": cover.Listener.Addr().String(), "serverNames": []string{"example.com"}, "privateKey": private, "shortIds": []string{"1e10"}}},
	}
	transports := map[string]struct {
		query    string
		settings Object
	}{
		"tcp":         {},
		"ws":          {"&path=%2Fws%3Fed%3D2048&host=example.com", Object{"path": "/ws", "host": "example.com"}},
		"httpupgrade": {"&path=/up&host=example.com", Object{"path": "/up", "host": "example.com"}},
		"grpc":        {"&serviceName=calls", Object{"serviceName": "calls"}},
		// The server refuses the default padding, so the extra settings must arrive.
		"xhttp": {`&path=/x&extra={"xPaddingBytes":"20-90"}`, Object{"path": "/x", "xPaddingBytes": "20-90"}},
	}
	var inbounds []Object
	add := func(protocol, transport, security, variant, query string, change func(settings, stream Object)) {
		name, port := strings.TrimSpace(strings.Join([]string{protocol, transport, security, variant}, " ")), FreePort(t)
		transportQuery := transports[transport].query
		if strings.Contains(query, "path=") || strings.Contains(query, "serviceName=") {
			transportQuery = ""
		}
		settings := Object{"decryption": "none", "clients": []Object{{"id": credential, "password": credential}}}
		stream := Object{"network": transport, transport + "Settings": transports[transport].settings, "security": security, security + "Settings": securities[security].settings}
		change(settings, stream)
		inbounds = append(inbounds, Object{"listen": "127.0.0.1", "port": port, "protocol": protocol, "settings": settings, "streamSettings": stream})
		e.servers[name] = fmt.Sprintf("%s://{uuid}@%s?type=%s&security=%s%s%s%s#%s",
			protocol, Loopback(port), transport, security, transportQuery, securities[security].query, query, name)
	}
	for transport := range transports {
		for security := range securities {
			if security != "reality" {
				add("vmess", transport, security, "", "", func(_, _ Object) {})
			}
			if upgrades := transport == "ws" || transport == "httpupgrade"; !upgrades || security != "reality" {
				add("vless", transport, security, "", "", func(_, _ Object) {})
				add("trojan", transport, security, "", "", func(_, _ Object) {})
			}
		}
	}
	vision := func(settings, _ Object) {
		settings["clients"] = []Object{{"id": credential, "flow": "xtls-rprx-vision"}}
	}
	add("vless", "tcp", "tls", "vision", "&flow=xtls-rprx-vision", vision)
	add("vless", "tcp", "reality", "vision", "&flow=xtls-rprx-vision", vision)
	add("vless", "tcp", "tls", "pinned", fmt.Sprintf("&pcs=%x", sha256.Sum256(cover.Certificate().Raw)), func(_, _ Object) {})
	add("vless", "tcp", "none", "disguised", "&headerType=http&path=/a&host=example.com", func(_, stream Object) {
		stream["tcpSettings"] = Object{"header": Object{"type": "http", "request": Object{"path": []string{"/a"}}}}
	})
	add("vless", "tcp", "none", "encrypted", "&encryption=mlkem768x25519plus.native.0rtt."+public, func(settings, _ Object) {
		settings["decryption"] = "mlkem768x25519plus.native.600s." + private
	})
	add("vless", "tcp", "reality", "android", "&fp=android", func(_, _ Object) {})
	for variant, service := range map[string]string{"path": "/feed/live", "usual path": "/feed/Tun"} {
		add("vless", "grpc", "tls", variant, "&serviceName="+service, func(_, stream Object) { stream["grpcSettings"] = Object{"serviceName": service + "|multi"} })
	}
	// To a server with httpupgrade, the query is a part of the path.
	for transport, path := range map[string]string{"ws": "/w", "httpupgrade": "/w?region=nl"} {
		add("vless", transport, "none", "query", "&path=%2Fw%3Fregion%3Dnl", func(_, stream Object) { stream[transport+"Settings"] = Object{"path": path} })
	}

	config, _ := json.Marshal(Object{
		"inbounds": inbounds,
		"outbounds": []Object{
			{"protocol": "freedom", "settings": Object{"redirect": siteSaying(t, "tunnel").Listener.Addr().String()}},
			{"protocol": "freedom", "settings": Object{"redirect": resolverSaying(t, "192.0.2.1")}, "tag": "resolver"},
		},
		"routing": Object{"rules": []Object{{"network": "udp", "outboundTag": "resolver"}}},
	})
	server := Start(t, nil, Xray(t), "run", "-c", WriteFile(t, "server.json", string(config)))
	Must(t, server.Await(e.Ctx, func() bool { return strings.Contains(server.Output(), " started") }))
	return e
}

// served returns the JSON that an app gets once the provider has these servers.
func (e *exit) served(agent string, servers ...string) (value any) {
	e.Edit("providers/acme", Object{"vpn.servers": servers})
	r := Send(e.t, http.MethodGet, afresh(e.World, e.link), nil, "User-Agent", agent)
	// The probe's address is the only one in a profile that the server does not stand in for.
	Must(e.t, json.Unmarshal([]byte(strings.ReplaceAll(r.Body, "https://www.gstatic.com/", "http://probe.example/")), &value))
	return value
}

// stockApp is a real client that runs a served config with a SOCKS port for its inbound.
type stockApp struct {
	*child.Process
	port int
}

func (e *exit) run(program string, config any, port int, inbounds ...Object) stockApp {
	text, _ := json.Marshal(With(config.(Object), Object{"inbounds": inbounds}))
	process := Start(e.t, []string{"SSL_CERT_FILE=" + e.trusted}, program, "run", "-c", WriteFile(e.t, "client.json", string(text)))
	Must(e.t, process.Await(e.Ctx, func() bool { return Listening(Loopback(port)) }))
	return stockApp{process, port}
}

func (e *exit) runXray(config any) stockApp {
	port := FreePort(e.t)
	return e.run(Xray(e.t), config, port, With(Dig(config, "inbounds.0").(Object), Object{"port": port}))
}

func (e *exit) runSingBox(config any) stockApp {
	port := FreePort(e.t)
	return e.run(SingBox(e.t), config, port,
		Object{"type": "socks", "listen": "127.0.0.1", "listen_port": port},
		Object{"type": "direct", "listen": "127.0.0.1", "listen_port": port, "network": "udp"}) // For the questions that a TUN would catch.
}

// visit returns the word of the site that answers, or "" if none does.
func (a stockApp) visit(host string) string { return a.visitWithin(20*time.Second, host) }

func (a stockApp) visitWithin(limit time.Duration, host string) string {
	transport := &http.Transport{Proxy: http.ProxyURL(&url.URL{Scheme: "socks5", Host: Loopback(a.port)}), DisableKeepAlives: true}
	request, _ := http.NewRequestWithContext(context.Background(), http.MethodGet, "http://"+host, nil)
	response, err := (&http.Client{Transport: transport, Timeout: limit}).Do(request)
	if err != nil {
		return ""
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return string(body[min(padding, len(body)):])
}

func (a stockApp) mustConnect(t *testing.T, what string) {
	t.Helper()
	if got := a.visit("site.example"); got != "tunnel" {
		t.Errorf("%s: got %q\n%s", what, got, a.Output())
	}
	a.Kill()
}

func TestRealAppsConnectThroughEveryKindOfServer(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	e := newExit(t, ParallelWorld(t))
	var all, leftOut []string
	for name, link := range e.servers {
		all = append(all, link)
		config := e.served("SFA/1.14.1", link)
		if Text(config, "outbounds.0.outbounds.0") != "Auto" {
			leftOut = append(leftOut, name)
			continue
		}
		e.runSingBox(config).mustConnect(t, "sing-box, "+name)
	}
	lacked := fmt.Sprint(slices.Sorted(slices.Values(slices.DeleteFunc(leftOut, func(name string) bool { return strings.Contains(name, "xhttp") }))))
	Equal(t, "servers that sing-box lacks, beside XHTTP", lacked,
		"[vless grpc tls path vless tcp none disguised vless tcp none encrypted vless tcp tls pinned vless ws none query]")
	configs, _ := e.served("Happ/3.1", all...).([]any)
	Equal(t, "problems", e.Problems("acme"), map[string]string{})
	Equal(t, "Xray configs", len(configs), 1+len(e.servers))
	for _, config := range configs {
		e.runXray(config).mustConnect(t, "Xray, "+Text(config, "remarks"))
	}
}

func TestRealAppsFailOverAndRoute(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	e := newExit(t, ParallelWorld(t))
	e.Edit("providers/acme", Object{"vpn.routing": Object{
		"direct": "localhost, 127.0.0.0/24", "proxy": []string{"far.localhost", "127.0.0.7"}, "block": []string{".ru", "ads.example", "198.51.100.0/24"},
	}})
	_, port, _ := net.SplitHostPort(siteSaying(t, "direct").Listener.Addr().String())
	servers := []string{"vless://{uuid}@" + Loopback(FreePort(t)) + "#Dead", e.servers["vless tcp reality vision"]}
	singBoxConfig := e.served("sing-box 1.14.1", servers...)
	whole, _ := json.Marshal(singBoxConfig)
	checked := Execute(t, Scratch, nil, SingBox(t), "check", "-c", WriteFile(t, "whole.json", string(whole)))
	Equal(t, "what sing-box says of the config with its TUN", checked.OK(t)+checked.Errors, "")
	apps := map[string]stockApp{"sing-box": e.runSingBox(singBoxConfig), "Xray": e.runXray(Dig(e.served("v2rayNG/1.10", servers...), "0"))}
	for name, app := range apps {
		Eventually(t, name+" to pass over the dead server", func() bool { return app.visit("first.example") == "tunnel" })
		for host, want := range map[string]string{
			"localhost": "direct", "127.0.0.1": "direct", "far.localhost": "tunnel", "127.0.0.7": "tunnel",
			"bank.ru": "", "ads.example": "", "cdn.ads.example": "", "198.51.100.9": "",
			"truth.example": "tunnel", "ru.example": "tunnel", "site.guru": "tunnel", "roads.example": "tunnel",
		} {
			Equal(t, name+" at "+host, app.visit(host+":"+port), want)
		}
	}
	for name, want := range map[string]string{"site.example.": "192.0.2.1", "bank.ru.": "REFUSED"} {
		reply, _, err := (&dns.Client{Timeout: 20 * time.Second}).Exchange(new(dns.Msg).SetQuestion(name, dns.TypeA), Loopback(apps["sing-box"].port))
		Must(t, err)
		Contains(t, reply.String(), want)
	}
}

func TestRealAppsTakeARefusal(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	e := newExit(t, ParallelWorld(t))
	e.Edit("providers/acme", Object{"vpn.requireHwid": true})
	const reason = "Turn on HWID in the app, or use another app"
	config := e.served("SFI/1.12", ShareLink)
	Equal(t, "sing-box's choices", Dig(config, "outbounds.0.outbounds"), any([]any{reason}))
	Equal(t, "through sing-box", e.runSingBox(config).visit("site.example"), "")
	configs, _ := e.served("INCY/2", ShareLink).([]any)
	Equal(t, "Xray's configs", fmt.Sprint(len(configs), " ", Text(configs[0], "remarks")), "1 "+reason)
	Equal(t, "through Xray", e.runXray(configs[0]).visit("site.example"), "")

	// Signpost's host here is loopback's address, so any site there stands for it.
	own := siteSaying(t, "direct").Listener.Addr().String()
	Equal(t, "the subscription's host through sing-box", e.runSingBox(config).visit(own), "direct")
	Equal(t, "the subscription's host through Xray", e.runXray(configs[0]).visit(own), "direct")
	Contains(t, Send(t, http.MethodGet, afresh(e.World, e.link)+"/mihomo", nil).Body, "DOMAIN,"+OldDomain+",DIRECT")
}
