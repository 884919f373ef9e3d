package redirect_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/shared/client"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// The ways in which a censor cuts a host off.
const (
	cutRefused = "refused"
	cutSilent  = "silent"
	cutFrozen  = "frozen"
)

// internet gives names to servers on loopback. Every other name is cut off.
type internet struct {
	t     testing.TB
	roots *x509.CertPool
	// open maps a host to its address. cut is how the others fail.
	open sync.Map
	cut  atomic.Value
	// traps are addresses by kind of cut and port.
	traps map[string]string
}

func newInternet(t testing.TB) *internet {
	n := &internet{t: t, roots: x509.NewCertPool()}
	n.cut.Store(cutRefused)
	hang := func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}
	freeze := func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Length", "20000")
		_, _ = io.WriteString(w, strings.Repeat(" ", 16<<10))
		_ = http.NewResponseController(w).Flush()
		hang(w, r)
	}
	silent, closed := Listen(t), Loopback(FreePort(t)) // The kernel accepts connections, and nobody reads them.
	t.Cleanup(func() { _ = silent.Close() })
	n.traps = map[string]string{
		cutRefused + "80": closed, cutRefused + "443": closed,
		cutSilent + "80": n.serve(false, hang), cutSilent + "443": silent.Addr().String(),
		cutFrozen + "80": n.serve(false, freeze), cutFrozen + "443": n.serve(true, freeze),
	}
	return n
}

// serve returns a new server's address. Its certificate is good for any name under example.com.
func (n *internet) serve(secure bool, handler http.HandlerFunc) string {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	if secure {
		server.StartTLS()
		n.roots.AddCert(server.Certificate())
	} else {
		server.Start()
	}
	n.t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
	})
	return server.Listener.Addr().String()
}

// transport connects from an address of its own, and keeps no connection that a later cut would miss.
func (n *internet) transport() *http.Transport {
	id := Serial.Add(1)
	dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 1+byte(id>>16), byte(id>>8), byte(id))}}
	return &http.Transport{DisableKeepAlives: true, DialContext: func(ctx context.Context, _, address string) (net.Conn, error) {
		host, port, _ := net.SplitHostPort(address)
		target, isOpen := n.open.Load(host)
		if !isOpen {
			target = n.traps[n.cut.Load().(string)+port]
		}
		return dialer.DialContext(ctx, "tcp", target.(string))
	}}
}

// phone is an app with the Go client, no Firebase SDK, and one subscription.
type phone struct {
	*client.Client
	options       client.Options
	deviceID, url string
}

func (n *internet) phone(w *World, name string, changes ...func(*client.Options)) *phone {
	user := fmt.Sprint(Serial.Add(1))
	p := &phone{url: "https://" + name + "/sub/token" + user + "?x=1#Name", options: client.Options{
		URL: "http://" + APIHost, AuthURL: "http://" + APIHost, FirebaseAPIKey: "key", AppSecret: AppSecret, HWID: HWIDOf(user),
		CacheDir: filepath.Join(Scratch, "phones", user), RedirectKeys: []string{PublicKey()}, Transport: n.transport(), RootCAs: n.roots,
		DNSServers: []string{n.traps[cutRefused+"80"]},
	}}
	for _, change := range changes {
		change(&p.options)
	}
	p.restart(w.T)
	registered, err := p.Register(w.Ctx, p.url, client.Device{Platform: "android"})
	if err == nil {
		_, err = p.Config(w.Ctx, p.url)
	}
	if err != nil {
		w.T.Errorf("a phone's first start: %v", err)
	}
	p.deviceID = registered.DeviceID
	return p
}

func (p *phone) restart(t Tester) {
	var err error
	p.Client, err = client.New(p.options)
	Must(t, err)
}

func (p *phone) save(url string) error {
	p.url = url
	return nil
}

func (p *phone) host() string { return hostname.Host(p.url) }

// sync returns the host that the phone is on afterwards, and any error.
func (p *phone) sync() string {
	if _, err := p.Sync(context.Background(), p.deviceID, p.url, p.save); err != nil {
		return p.host() + ": " + err.Error()
	}
	return p.host()
}

// zone is a DNS server. It is silent while it has no record.
type zone struct {
	address string
	record  atomic.Pointer[dns.RR]
}

func newZone(t testing.TB) *zone {
	conn, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:0")
	Must(t, err)
	_ = conn.(*net.UDPConn).SetReadBuffer(4 << 20)
	z := &zone{address: conn.LocalAddr().String()}
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, request *dns.Msg) {
		if record := z.record.Load(); record != nil && (*record).Header().Name == request.Question[0].Name {
			answer := new(dns.Msg).SetReply(request)
			answer.Answer, answer.RecursionAvailable = []dns.RR{*record}, true
			_ = w.WriteMsg(answer)
		}
	})}
	go func() { _ = server.ActivateAndServe() }()
	t.Cleanup(func() { _ = conn.Close() })
	return z
}

// startRelay runs Caddy on the Caddyfile that `signpost relay config` prints, and returns its address.
// The lines put before that only keep Caddy on loopback, with its own certificate authority.
func (n *internet) startRelay(w *World, caddyfile string) string {
	program := Caddy()
	home, port := n.t.TempDir(), FreePort(n.t)
	options := fmt.Sprintf("{\nadmin off\nlocal_certs\nskip_install_trust\nauto_https disable_redirects\ndefault_bind 127.0.0.1\nhttps_port %d\n}\n", port)
	path := WriteFile(n.t, "Caddyfile", options+caddyfile)
	process := Start(n.t, []string{"HOME=" + home}, program, "run", "--config", path)
	data := filepath.Join(home, ".local/share/caddy")
	Must(n.t, process.Await(w.Ctx, func() bool { return strings.Contains(process.Output(), "certificate obtained successfully") }))
	root, err := os.ReadFile(filepath.Join(data, "pki/authorities/local/root.crt"))
	Must(n.t, err)
	n.roots.AppendCertsFromPEM(root)
	n.open.Store(RelayHost, Loopback(port))
	Eventually(n.t, "the relay", func() bool { return n.visitor().get("/").Status == http.StatusNotFound })
	return Loopback(port)
}

// visitor is somebody who asks the relay from one address.
type visitor struct{ *http.Client }

func (n *internet) visitor() visitor {
	transport := n.transport()
	transport.TLSClientConfig = &tls.Config{RootCAs: n.roots}
	return visitor{&http.Client{Transport: transport}}
}

func (v visitor) get(path string, headers ...string) Reply {
	return v.ask(http.MethodGet, path, headers...)
}

func (v visitor) ask(method, path string, headers ...string) Reply {
	request, _ := http.NewRequestWithContext(context.Background(), method, "https://"+RelayHost+path, nil)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	response, err := v.Do(request)
	if err != nil {
		return Reply{Body: err.Error()}
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(response.Body)
	return Reply{Status: response.StatusCode, Header: response.Header, Body: string(body)}
}

// inTurns runs n calls, a few at a time, and counts their results.
func inTurns[T comparable](n int, call func(i int) T) map[T]int {
	places := make(chan struct{}, 16)
	return AtOnce(n, func(i int) T {
		places <- struct{}{}
		defer func() { <-places }()
		return call(i)
	})
}
