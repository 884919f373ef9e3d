package node_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestASubscriberReachesOnlyTheOutsideWorld(t *testing.T) {
	Slow(t, "it runs a real VPN program")
	t.Parallel()
	if !isInOwnNetwork(t) {
		return
	}
	const credential, handshake = "3f1c9a52-7d34-4b0e-9c11-5a6e2d8f7b40", "\x13BitTorrent protocol\x00\x00\x00\x00\x00\x00\x00\x00aaaaaaaaaaaaaaaaaaaabbbbbbbbbbbbbbbbbbbb"
	var far, otherFar, farOverIPv6, mail, neighbour *echo
	inFarNetwork(t, func() {
		far, otherFar, farOverIPv6 = startEcho(t, farAddress, 7000), startEcho(t, otherFarAddress, 7000), startEcho(t, farIPv6, 7000)
		mail, neighbour = startEcho(t, farAddress, 25), startEcho(t, neighbourAddress, 7000)
	})
	loopback, own := startEcho(t, "127.0.0.1", 7000), startEcho(t, serverAddress, 7000)
	private := []*echo{loopback, own, neighbour, startEcho(t, "::1", 7000), startEcho(t, serverIPv6, 7000)}
	startAlternatingResolver(t)

	dir := t.TempDir()
	signpost := func(args ...string) Result { return Execute(t, Scratch, nil, os.Getenv("TEST_SIGNPOST"), args...) }
	written := signpost("node", "setup", "--json", "--out", dir, "--address", serverAddress, "--xray", Xray(t),
		"--target", CoverSite(t).Listener.Addr().String(), "--server-name", "example.com").JSON(t)
	var server *child.Process
	s := subscriber{t, Loopback(1080)}
	restart := func() {
		if server != nil {
			server.Kill()
		}
		config := Parse(t, ReadFile(t, filepath.Join(dir, "xray.json")))
		Dig(config, "inbounds.0.settings").(Object)["clients"] = []Object{{"id": credential, "email": "ann", "flow": "xtls-rprx-vision"}}
		server = runXray(t, config)
		Eventually(t, "Reality to have studied its target", func() bool { return echoes(s.request(1, far.address), []byte("hello"), patience[true]) })
	}
	update := func(flags ...string) {
		written = signpost(append([]string{"node", "setup", "--update", "--json", "--out", dir}, flags...)...).JSON(t)
		Execute(t, Scratch, nil, "sh", filepath.Join(dir, "firewall.sh")).OK(t)
		restart()
	}
	check := func() string { return Execute(t, Scratch, nil, "sh", "-c", Text(written, "check")).Out }
	link, err := protocol.Parse(Text(written, "link"))
	Must(t, err)
	body, err := profile.Profile{Servers: []protocol.Server{link}, Credential: credential}.Write(profile.Xray)
	Must(t, err)
	runXray(t, Object{
		"inbounds":  []Object{{"listen": "127.0.0.1", "port": 1080, "protocol": "socks", "settings": Object{"udp": true}}},
		"outbounds": []any{Dig(Parse(t, `{"configs":`+body+`}`), "configs.0.outbounds.0")},
	})

	// Xray's rules alone leave these open, which shows that the test can tell.
	restart()
	s.expectTCP("first.example:7000", "hello", true)
	send := s.call()
	send(far.address, true)
	send(loopback.address, true)
	Equal(t, "times that loopback was reached with no firewall", loopback.reached.Swap(0), 2)
	Contains(t, check(), "Xray's own connections are not filtered")

	update()
	update() // Loading the firewall twice does no harm.
	Contains(t, check(), "ok    Subscribers cannot reach this machine", "ok    Port 25 is blocked", "ok    BitTorrent is blocked", "ok    The site that it poses as answers")
	s.expectTCP(far.address, "hello", true)
	s.expectTCP(farOverIPv6.address, "hello", true)
	s.expectTCP("second.example:7000", "hello", false)
	s.expectTCP(mail.address, "HELO", false)
	s.expectTCP(far.address, handshake, false)
	counted := func() int { return xrayCountedAt(t, "127.0.0.1:10085") }
	send, before := s.call(), counted()
	send(far.address, true)
	for _, service := range private {
		s.expectTCP(service.address, "hello", false)
		send(service.address, false)
		send(otherFar.address, true)
		Equal(t, "times that "+service.address+" was reached", service.reached.Load(), 0)
	}
	send(farOverIPv6.address, true)
	Eventually(t, "seven answers over UDP to be counted", func() bool { return counted() >= before+7000 })

	update("--allow", "smtp", "--allow", "BitTorrent,host-port:7000")
	update()
	s.expectTCP(mail.address, "HELO", true)
	s.expectTCP(far.address, handshake, true)
	s.expectTCP(own.address, "hello", true)
	s.expectTCP("third.example:7000", "hello", false)
	Lacks(t, check(), "Port 25", "BitTorrent")
	update("--allow", "none")
	s.expectTCP(mail.address, "HELO", false)
	s.expectTCP(own.address, "hello", false)
}

func runXray(t *testing.T, config Object) *child.Process {
	text, _ := json.Marshal(config)
	xray := Start(t, nil, Xray(t), "run", "-c", WriteFile(t, "xray.json", string(text)))
	Must(t, xray.Await(t.Context(), func() bool { return strings.Contains(xray.Output(), " started") }))
	return xray
}
