package nodedaemon

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"net"
	"net/netip"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const (
	testInbound = "signpost-test"
	// TestEmail is the user of a node's own test requests.
	TestEmail = "test@signpost-test"
)

func missingPolicy(counter xrayapi.Counter) error {
	if counter.HasUpload && counter.HasDownload {
		return nil
	}
	return nodeapi.Trouble{Code: nodeapi.NoSetting, Subject: `"policy": {"levels": {"0": {"statsUserUplink": true, "statsUserDownlink": true}}}`}
}

// testCounting finds out whether Xray counts its users' traffic. The API does
// not show the policy, so it makes one request through an inbound of its own.
func testCounting(ctx context.Context, x *xrayapi.Conn) error {
	counters, err := x.Counters(ctx, TestEmail)
	if err != nil {
		return err
	}
	if len(counters) == 0 {
		// Xray makes a user's counters before it routes, so it does not matter whether the request arrives.
		if _, err := reachesLoopback(ctx, x); err != nil {
			return err
		}
		if counters, err = x.Counters(ctx, TestEmail); err != nil {
			return err
		}
	}
	return missingPolicy(counters[TestEmail])
}

// reachesLoopback reports whether a request through Xray arrives at a port that the node opens for it on loopback.
func reachesLoopback(ctx context.Context, x *xrayapi.Conn) (bool, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return false, err
	}
	defer func() { _ = listener.Close() }()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write([]byte{1})
			_, _ = io.Copy(io.Discard, conn)
			_ = conn.Close()
		}
	}()
	port, err := child.FreePort()
	if err != nil {
		return false, err
	}
	to := netip.MustParseAddrPort(listener.Addr().String())
	at, password := netip.AddrPortFrom(to.Addr(), uint16(port)), rand.Text()
	tag := fmt.Sprint(testInbound, "-", port) // A check may be at work beside the node.
	if err := x.AddPlainTrojan(ctx, tag, at, xrayapi.User{Email: TestEmail, Secret: password}); err != nil {
		return false, err
	}
	defer func() { _ = x.RemoveInbound(context.WithoutCancel(ctx), tag) }()
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", at.String())
	if err != nil {
		return false, nodeapi.Trouble{Code: nodeapi.NoLoopback}
	}
	defer func() { _ = conn.Close() }()
	if _, err := conn.Write(trojanRequest(password, to)); err != nil {
		return false, err
	}
	_ = conn.SetReadDeadline(time.Now().Add(500 * time.Millisecond)) // Xray tries a refused address again for seconds.
	answered, _ := conn.Read(make([]byte, 1))
	return answered > 0, nil
}

func trojanRequest(password string, to netip.AddrPort) []byte {
	const connect, ipv4 = 1, 1
	request := fmt.Appendf(nil, "%x\r\n%c%c%s", sha256.Sum224([]byte(password)), connect, ipv4, to.Addr().AsSlice())
	return append(binary.BigEndian.AppendUint16(request, to.Port()), "\r\ntest"...)
}
