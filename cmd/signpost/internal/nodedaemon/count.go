package nodedaemon

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// count adds what Xray's counters have gained to the unreported traffic, and
// returns the emails of ours that have made a request since Xray started.
//
// It never zeroes a counter. The readings are saved together with the traffic
// that came of them, so a node that is killed reads the same gain again.
func (n *node) count(ctx context.Context, x *xrayapi.Conn) []string {
	counters, err := x.Counters(ctx, emailSuffix)
	if err != nil {
		n.note(ctx, counting, err)
		return slices.Collect(maps.Keys(n.state.Readings))
	}
	maps.DeleteFunc(counters, func(email string, _ xrayapi.Counter) bool { return subscriptionOf(email) == "" })
	n.takeReadings(counters)
	if n.unsaved {
		err = n.save()
	}
	n.note(ctx, counting, errors.Join(err, n.checkCounting(ctx, x, counters)))
	return slices.Collect(maps.Keys(counters))
}

func (n *node) takeReadings(counters map[string]xrayapi.Counter) {
	before := n.state.Readings
	n.state.Readings = counters
	if before == nil {
		// With no state, there is no telling what has been reported already.
		n.unsaved = true
		return
	}
	if restarted(before, counters) {
		before, n.unsaved, n.xrayVersion = nil, true, ""
	}
	now := time.Now()
	for email, counter := range counters {
		upload, download := gain(before[email].Upload, counter.Upload), gain(before[email].Download, counter.Download)
		if upload+download == 0 {
			continue
		}
		id := subscriptionOf(email)
		sum := n.state.Unreported[id]
		sum.ID, sum.Upload, sum.Download = id, sum.Upload+upload, sum.Download+download
		n.state.Unreported[id], n.activeAt[id] = sum, now
	}
}

// gain allows for a counter that somebody else has zeroed.
func gain(before, now int64) int64 {
	if now < before {
		return now
	}
	return now - before
}

// restarted reports whether Xray has lost a counter, which it does in no other way.
func restarted(before, now map[string]xrayapi.Counter) bool {
	for email := range before {
		if _, kept := now[email]; !kept {
			return true
		}
	}
	return false
}

// checkCounting goes by any user's counters. While there are none, it has Xray make some.
func (n *node) checkCounting(ctx context.Context, x *xrayapi.Conn, counters map[string]xrayapi.Counter) error {
	for _, counter := range counters {
		return missingPolicy(counter)
	}
	// A test that has passed leaves its counters, which makes the next one a single call.
	if n.countingFault == nil || time.Since(n.countingTestedAt) > n.ReportEvery {
		n.countingFault, n.countingTestedAt = testCounting(ctx, x), time.Now()
	}
	return n.countingFault
}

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

// NoSplicing is the line of Xray's environment that makes it count a download
// as it goes. A spliced one is counted only when it closes.
const NoSplicing = "XRAY_BUF_SPLICE=disable"

// checkSplicing reads the environment of the process that listens at Xray's API address.
func checkSplicing(apiAddress string) error {
	if runtime.GOOS != "linux" {
		return nil // Xray splices nowhere else.
	}
	environment, err := os.ReadFile(filepath.Join(listenerOf(apiAddress), "environ"))
	if err != nil {
		return errors.New("cannot read Xray's environment; run this check as root, on the machine where Xray runs")
	}
	for variable := range bytes.SplitSeq(environment, []byte{0}) {
		name, value, _ := strings.Cut(string(variable), "=")
		isTheSetting := name == "XRAY_BUF_SPLICE" || name == "xray.buf.splice"
		if isTheSetting && value != "auto" && value != "enable" {
			return nil
		}
	}
	return fmt.Errorf("a spliced download is counted only when it closes; set %s in Xray's environment, and restart Xray", NoSplicing)
}

// listenerOf returns the folder under /proc of the process that listens on a TCP port, or one that does not exist.
func listenerOf(address string) string {
	sockets := listeningSockets(address)
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*")
	for _, path := range descriptors {
		if target, _ := os.Readlink(path); slices.Contains(sockets, target) {
			return filepath.Dir(filepath.Dir(path))
		}
	}
	return "/proc/none"
}

func listeningSockets(address string) (sockets []string) {
	const localAddress, state, inode, listening = 1, 3, 9, "0A"
	_, portText, _ := net.SplitHostPort(address)
	port, _ := strconv.Atoi(portText)
	for _, table := range []string{"/proc/net/tcp", "/proc/net/tcp6"} {
		rows, _ := os.ReadFile(table)
		for row := range strings.Lines(string(rows)) {
			columns := strings.Fields(row)
			if len(columns) <= inode || columns[state] != listening {
				continue
			}
			if strings.HasSuffix(columns[localAddress], fmt.Sprintf(":%04X", port)) {
				sockets = append(sockets, "socket:["+columns[inode]+"]")
			}
		}
	}
	return sockets
}
