package harness

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// CoverSite is the site that a Reality server poses as.
func CoverSite(t testing.TB) *httptest.Server {
	cover := httptest.NewUnstartedServer(http.NotFoundHandler())
	cover.Config.ErrorLog = log.New(io.Discard, "", 0)
	cover.Config.ReadTimeout = 500 * time.Millisecond
	cover.StartTLS()
	t.Cleanup(cover.Close)
	return cover
}

// VPN is a server as `signpost node setup` writes it, with all its addresses on loopback.
type VPN struct {
	Reseller
	printedLinks []string
	T            testing.TB
	API, Gate    string
	// Cover is the site that it poses as.
	Cover *httptest.Server
	// site sends the bytes that it is asked for. With "hold" it then keeps the connection open.
	site *httptest.Server
	// These begin as the setup wrote them. A test may change them before it starts Xray or the node.
	Config            Object
	XrayEnv, NodeArgs []string
	nodeEnv           []string
	xray, Node        *child.Process
	// The node reaches Signpost through a gate that can refuse it, or lose the replies to its reports.
	Down, LoseReplies atomic.Bool
	Polls, Reports    atomic.Int64
	trap              atomic.Pointer[trap]
	stateFile         string
}

func NewVPN(t *testing.T, settings Object) *VPN {
	return NewReseller(t, 5000, settings).StartVPN(t, filepath.Join(t.TempDir(), "state.json"))
}

// StartVPN starts a server for the reseller's provider, whose node keeps its state in the given file.
func (s Reseller) StartVPN(t testing.TB, stateFile string) *VPN {
	v := s.SetUpVPN(t, stateFile)
	v.StartXray()
	v.StartNode()
	return v
}

func (s Reseller) SetUpVPN(t testing.TB, stateFile string) *VPN {
	v := s.SetUpNode(t, stateFile, Text(s.CLI("node", "token", "acme", "--name", "amsterdam", "--json").JSON(t), "token"))
	v.Edit("providers/acme", Object{"vpn.servers": v.printedLinks})
	return v
}

// SetUpNode is SetUpVPN for a given token, and lists no server.
func (s Reseller) SetUpNode(t testing.TB, stateFile, token string) *VPN {
	v, dir := s.EmptyMachine(t), t.TempDir()
	written := Execute(t, Scratch, []string{"SIGNPOST_NODE_TOKEN=" + token}, Binary(t), "node", "setup", "--json", "--out", dir,
		"--address", "127.0.0.1", "--port", fmt.Sprint(FreePort(t)), "--trojan-port", fmt.Sprint(FreePort(t)),
		"--target", v.Cover.Listener.Addr().String(), "--server-name", "example.com",
		"--url", v.Gate, "--xray", Xray(t), "--xray-api", v.API).JSON(t)
	v.printedLinks = []string{Text(written, "link"), Text(written, "trojanLink")}
	v.ReadFiles(dir, stateFile)
	return v
}

// EmptyMachine is a server that has no files yet. Its node must reach Signpost at Gate.
func (s Reseller) EmptyMachine(t testing.TB) *VPN {
	v := &VPN{Reseller: s, T: t, API: Loopback(FreePort(t)), Cover: CoverSite(t)}
	v.Gate = v.startGate()
	v.site = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		size, _ := strconv.Atoi(r.URL.Query().Get("size"))
		_, _ = w.Write(make([]byte, size))
		if r.URL.Query().Has("hold") {
			_ = http.NewResponseController(w).Flush()
			<-r.Context().Done()
		}
	}))
	t.Cleanup(v.site.Close)
	return v
}

// ReadFiles takes the server from the files in a folder.
func (v *VPN) ReadFiles(dir, stateFile string) {
	t := v.T
	found := func(file, pattern string) []string {
		return regexp.MustCompile(pattern).FindAllString(ReadFile(t, filepath.Join(dir, file)), -1)
	}
	v.XrayEnv, v.nodeEnv = found("xray.env", `(?m)^\w+=.*`), found("node.env", `(?m)^\w+=.*`)
	v.NodeArgs, v.stateFile = nil, stateFile
	for _, word := range regexp.MustCompile(`"[^"]*"|\S+`).FindAllString(found("signpost-node.service", `ExecStart=.*`)[0], -1)[1:] {
		v.NodeArgs = append(v.NodeArgs, strings.Trim(word, `"`))
	}
	v.NodeArgs = append(v.NodeArgs, "--state", stateFile, "--poll", "300ms", "--report", "300ms")
	// The site is on loopback, which the rules keep subscribers from. So would the firewall, which is not loaded.
	v.Config = Parse(t, ReadFile(t, filepath.Join(dir, "xray.json")))
	private := Dig(v.Config, "routing.rules.2").(Object)
	private["ip"] = slices.DeleteFunc(private["ip"].([]any), func(ip any) bool { return ip == "127.0.0.0/8" })
	t.Cleanup(func() {
		if t.Failed() && v.Node != nil {
			t.Logf("the node said:\n%s\nXray said:\n%s", v.Node.Output(), v.xray.Output())
		}
	})
}

func (v *VPN) startGate() string {
	signpost, _ := url.Parse(v.URL)
	proxy := httputil.NewSingleHostReverseProxy(signpost)
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	gate := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer map[string]*atomic.Int64{"GET": &v.Polls, "POST": &v.Reports}[r.Method].Add(1)
		if v.trap.Load().catches(r, proxy) {
			return
		}
		if v.LoseReplies.Load() && r.Method == http.MethodPost {
			proxy.ServeHTTP(httptest.NewRecorder(), r)
		} else if !v.Down.Load() {
			proxy.ServeHTTP(w, r)
			return
		}
		w.WriteHeader(http.StatusBadGateway)
	}))
	v.T.Cleanup(gate.Close)
	return gate.URL
}

// StartXray replaces any Xray that is running.
func (v *VPN) StartXray() {
	if v.xray != nil {
		v.xray.Kill()
	}
	config, _ := json.Marshal(v.Config)
	v.xray = Start(v.T, append([]string{"HOME="}, v.XrayEnv...), Xray(v.T), "run", "-c", WriteFile(v.T, "server.json", string(config)))
	Must(v.T, v.xray.Await(v.Ctx, func() bool { return strings.Contains(v.xray.Output(), " started") }))
}

func (v *VPN) StopXray() { v.xray.Kill() }

// StartNode kills any node that is running.
func (v *VPN) StartNode(flags ...string) {
	if v.Node != nil {
		v.Node.Kill()
	}
	v.Node = Start(v.T, v.nodeEnv, Binary(v.T), slices.Concat(v.NodeArgs, flags)...)
}

func (v *VPN) Check() Result {
	return Execute(v.T, Scratch, v.nodeEnv, Binary(v.T), slices.Concat([]string{"node", "check"}, v.NodeArgs[1:])...)
}

// Round waits until the node has been through one whole round that began after now.
func (v *VPN) Round() {
	v.T.Helper()
	seen := v.Polls.Load()
	Must(v.T, v.Node.Await(v.Ctx, func() bool { return v.Polls.Load() >= seen+3 }))
}

func (v *VPN) AwaitLog(text string) {
	v.T.Helper()
	Must(v.T, v.Node.Await(v.Ctx, func() bool { return strings.Contains(v.Node.Output(), text) }))
}

// Tunnel is an app's Xray, built from nothing but the link that it was given.
type Tunnel struct {
	client *http.Client
	Site   string
}

func (v *VPN) Connect(subscriptionURL string) Tunnel {
	return v.ConnectBy(subscriptionURL, "vless", nil)
}

// ConnectBy uses the link of one protocol. extra is laid over the outbound.
func (v *VPN) ConnectBy(subscriptionURL, protocol string, extra Object) Tunnel {
	link, err := url.Parse(regexp.MustCompile(protocol + `://.*`).FindString(Fetch(v.T, subscriptionURL, "X-Hwid", "phone").Links))
	Must(v.T, err)
	port, _ := strconv.Atoi(link.Port())
	query, socks := link.Query(), FreePort(v.T)
	config, _ := json.Marshal(Object{
		"inbounds": []Object{{"listen": "127.0.0.1", "port": socks, "protocol": "socks"}},
		"outbounds": []Object{With(Object{
			"protocol": protocol,
			"settings": Object{
				"address": link.Hostname(), "port": port, "id": link.User.Username(), "password": link.User.Username(),
				"encryption": query.Get("encryption"), "flow": query.Get("flow"),
			},
			"streamSettings": Object{"network": query.Get("type"), "security": query.Get("security"), "realitySettings": Object{
				"serverName": query.Get("sni"), "fingerprint": query.Get("fp"), "publicKey": query.Get("pbk"), "shortId": query.Get("sid"),
			}},
		}, extra)},
	})
	return v.Through(Start(v.T, nil, Xray(v.T), "run", "-c", WriteFile(v.T, "client.json", string(config))), socks)
}

func (v *VPN) Through(app *child.Process, socks int) Tunnel {
	Must(v.T, app.Await(v.Ctx, func() bool { return Listening(Loopback(socks)) }))
	transport := v.site.Client().Transport.(*http.Transport).Clone()
	transport.Proxy, transport.DisableKeepAlives = http.ProxyURL(&url.URL{Scheme: "socks5", Host: Loopback(socks)}), true
	return Tunnel{&http.Client{Transport: transport, Timeout: 2 * time.Minute}, v.site.URL}
}

// Download opens a new connection and reports whether all the bytes came.
func (c Tunnel) Download(size int) bool {
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	return c.Get(ctx, size, "")
}

// Get leaves the connection open until ctx ends.
func (c Tunnel) Get(ctx context.Context, size int, query string) bool {
	request, _ := http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint(c.Site, "?size=", size, query), nil)
	response, err := c.client.Do(request) //nolint:bodyclose // The end of ctx closes it.
	if err != nil {
		return false
	}
	_, err = io.CopyN(io.Discard, response.Body, int64(size))
	return err == nil
}

func (v *VPN) Expect(c Tunnel, when string, open bool) {
	v.T.Helper()
	v.Round()
	if c.Download(100) != open {
		v.T.Fatalf("%s, want the tunnel open: %v\n%s\n%s", when, open, v.Node.Output(), v.xray.Output())
	}
}

func (v *VPN) Downloaded(link string) (n int) {
	var up int
	_, err := fmt.Sscanf(Fetch(v.T, link).Header.Get("subscription-userinfo"), "upload=%d; download=%d", &up, &n)
	Must(v.T, err)
	return n
}

// ExpireIn shortens a subscription the way any change reaches the nodes.
func (v *VPN) ExpireIn(id string, d time.Duration) {
	err := v.Change(id, func(s *subscription.Subscription) { EndAt(s, time.Now().Add(d)) })
	Must(v.T, err)
}

// Caddy returns the program.
func Caddy() string {
	program, err := exec.LookPath("caddy")
	if err != nil {
		return Absolute(".tools/caddy/usr/bin/caddy") // scripts/test puts it there.
	}
	return program
}
