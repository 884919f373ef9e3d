package node_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/sys/unix"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const (
	serverAddress, farAddress, otherFarAddress = "203.0.113.1", "203.0.113.10", "203.0.113.11"
	neighbourAddress                           = "10.0.0.9"
	serverIPv6, farIPv6                        = "2001:db8::1", "2001:db8::10"
	insideVariable                             = "TEST_INSIDE_NAMESPACE"
)

// isInOwnNetwork reports whether the test has a network to itself. If not, it runs the test again in one.
func isInOwnNetwork(t *testing.T) bool {
	if os.Getenv(insideVariable) != "" {
		return true
	}
	self, err := os.Executable()
	Must(t, err)
	env := append(os.Environ(), insideVariable+"=1", "TEST_SIGNPOST="+Binary(t))
	const enter = `mount --bind "$0" /etc/resolv.conf && ip link set lo up && exec "$@"`
	Contains(t, Execute(t, ".", env, "unshare", "--map-root-user", "--net", "--mount", "sh", "-c", enter,
		WriteFile(t, "resolv.conf", "nameserver 127.0.0.1\n"), self, "-test.v", "-test.run=^"+t.Name()+"$").OK(t), "--- PASS: "+t.Name())
	return false
}

// echo answers at an address, over TCP and UDP, and counts what reaches it.
type echo struct {
	address string
	reached atomic.Int64
}

func startEcho(t *testing.T, host string, port int) *echo {
	e := &echo{address: net.JoinHostPort(host, fmt.Sprint(port))}
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", e.address)
	Must(t, err)
	packets, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", e.address)
	Must(t, err)
	t.Cleanup(func() { _, _ = listener.Close(), packets.Close() })
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			e.reached.Add(1)
			go func() { _, _ = io.Copy(conn, conn) }()
		}
	}()
	go func() {
		buffer := make([]byte, 2000)
		for n, from, err := packets.ReadFrom(buffer); err == nil; n, from, err = packets.ReadFrom(buffer) {
			e.reached.Add(1)
			_, _ = packets.WriteTo(buffer[:n], from)
		}
	}()
	return e
}

// inFarNetwork makes a second network, joined to the server's by a cable, and runs open in it.
func inFarNetwork(t *testing.T, open func()) {
	shell := func(script string) { Execute(t, Scratch, nil, "sh", "-ec", script).OK(t) }
	runtime.LockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	Must(t, err)
	shell("ip link add near type veth peer name far")
	// The test's process stays in the server's network; only this thread leaves it.
	Must(t, unix.Unshare(unix.CLONE_NEWNET))
	far, err := os.Open("/proc/thread-self/ns/net")
	Must(t, err)
	t.Cleanup(func() { _, _ = home.Close(), far.Close() })
	enter := func(network *os.File) { Must(t, unix.Setns(int(network.Fd()), unix.CLONE_NEWNET)) }
	enter(home)
	shell(fmt.Sprintf(`ip link set far netns /proc/%d/fd/%d; ip link set near up
		ip address add %s/24 dev near; ip address add 10.0.0.1/24 dev near; ip address add %s/64 dev near nodad`, os.Getpid(), far.Fd(), serverAddress, serverIPv6))
	enter(far)
	shell(fmt.Sprintf(`ip link set far up; ip address add %s/24 dev far; ip address add %s/24 dev far
		ip address add %s/24 dev far; ip address add %s/64 dev far nodad`, farAddress, otherFarAddress, neighbourAddress, farIPv6))
	open()
	enter(home)
	runtime.UnlockOSThread()
}

// startAlternatingResolver answers for a name with a public address, and from then on with loopback.
func startAlternatingResolver(t *testing.T) {
	conn, err := new(net.ListenConfig).ListenPacket(t.Context(), "udp", "127.0.0.1:53")
	Must(t, err)
	var asked sync.Map
	server := &dns.Server{PacketConn: conn, Handler: dns.HandlerFunc(func(w dns.ResponseWriter, question *dns.Msg) {
		reply := new(dns.Msg).SetReply(question)
		if q := question.Question[0]; q.Qtype == dns.TypeA {
			_, again := asked.LoadOrStore(q.Name, true)
			record, _ := dns.NewRR(q.Name + " 0 A " + map[bool]string{false: farAddress, true: "127.0.0.1"}[again])
			reply.Answer = []dns.RR{record}
		}
		_ = w.WriteMsg(reply)
	})}
	go func() { _ = server.ActivateAndServe() }()
	t.Cleanup(func() { _ = conn.Close() })
}

// subscriber talks SOCKS to an app that is connected to the server.
type subscriber struct {
	t     *testing.T
	socks string
}

// A reply that should come gets long to do so, and one that should not a moment.
var patience = map[bool]time.Duration{true: 20 * time.Second, false: 700 * time.Millisecond}

func socksAddress(address string) []byte {
	host, portText, _ := net.SplitHostPort(address)
	port, _ := strconv.Atoi(portText)
	encoded := append([]byte{3, byte(len(host))}, host...)
	if ip, err := netip.ParseAddr(host); err == nil {
		encoded = append([]byte{map[bool]byte{true: 1, false: 4}[ip.Is4()]}, ip.AsSlice()...)
	}
	return binary.BigEndian.AppendUint16(encoded, uint16(port))
}

func (s subscriber) dial(network string) net.Conn {
	conn, err := new(net.Dialer).DialContext(s.t.Context(), network, s.socks)
	Must(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func (s subscriber) request(command byte, address string) net.Conn {
	conn := s.dial("tcp")
	_, err := conn.Write(append([]byte{5, 1, 0, 5, command, 0}, socksAddress(address)...))
	Must(s.t, err)
	_, err = io.ReadFull(conn, make([]byte, 2+10))
	Must(s.t, err)
	return conn
}

func echoes(conn net.Conn, message []byte, within time.Duration) bool {
	_, _ = conn.Write(message)
	_ = conn.SetReadDeadline(time.Now().Add(within))
	n, _ := conn.Read(make([]byte, 2000))
	return n > 0
}

func (s subscriber) expectEcho(conn net.Conn, what string, message []byte, want bool) {
	s.t.Helper()
	Equal(s.t, "an answer from "+what, echoes(conn, message, patience[want]), want)
}

func (s subscriber) expectTCP(address, message string, want bool) {
	s.t.Helper()
	s.expectEcho(s.request(1, address), address+" over TCP", []byte(message), want)
}

// call opens one UDP socket, and returns what sends 1,000 bytes from it.
func (s subscriber) call() func(address string, want bool) {
	s.request(3, "0.0.0.0:0")
	conn := s.dial("udp")
	return func(address string, want bool) {
		s.t.Helper()
		s.expectEcho(conn, address+" over UDP", slices.Concat([]byte{0, 0, 0}, socksAddress(address), bytes.Repeat([]byte{0xff}, 1000)), want)
	}
}
