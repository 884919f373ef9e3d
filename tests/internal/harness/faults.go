package harness

import (
	"context"
	"hash/crc32"
	"io"
	"net"
	"path"
	"sync"
	"sync/atomic"
	"time"

	"cloud.google.com/go/secretmanager/apiv1/secretmanagerpb"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/signpost-vpn/signpost/functions/serve"
)

// The ways in which a FaultProxy can fail.
const (
	Healthy = "healthy"
	refused = "refused"
	Silent  = "silent"
	Cut     = "cut mid-reply"
)

var Troubles = []string{refused, Silent, Cut}

// FaultProxy passes TCP on to a loopback service, or does not.
type FaultProxy struct {
	Address string
	mode    atomic.Value
	open    sync.Map
}

func NewFaultProxy(t Tester, target func() string) *FaultProxy {
	listener := Listen(t)
	p := &FaultProxy{Address: listener.Addr().String()}
	p.mode.Store(Healthy)
	t.Cleanup(func() {
		_ = listener.Close()
		p.Set(refused)
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(client.(*net.TCPConn), target())
		}
	}()
	return p
}

func (p *FaultProxy) Set(mode string) {
	if p.mode.Store(mode); mode == refused {
		for conn := range p.open.Range {
			_ = conn.(net.Conn).Close()
		}
	}
}

func (p *FaultProxy) Contacted() bool {
	for range p.open.Range {
		return true
	}
	return false
}

func (p *FaultProxy) serve(client *net.TCPConn, target string) {
	p.open.Store(client, true)
	defer func() { _ = client.Close() }()
	if p.mode.Load() == refused {
		_ = client.SetLinger(0)
		return
	}
	server, err := new(net.Dialer).DialContext(context.Background(), "tcp", target)
	if err != nil {
		return
	}
	go func() {
		p.pipe(server, client, false)
		_ = server.Close()
	}()
	p.pipe(client, server, true)
}

func (p *FaultProxy) pipe(to io.Writer, from io.Reader, isReply bool) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		for p.mode.Load() == Silent {
			time.Sleep(10 * time.Millisecond)
		}
		if isReply && p.mode.Load() == Cut {
			n, err = min(n/2, 20), io.EOF // Half of a read could hold one whole reply of several.
		}
		if _, failed := to.Write(buffer[:n]); failed != nil || err != nil {
			return
		}
	}
}

// Outage is an instance whose Firestore has failed after it had served each of four domains.
func Outage(w *World, proxy *FaultProxy, trouble string) (instance string) {
	w.Provider("roomy", nil, "roomy.example")
	w.Provider("cold", nil, "cold.example")
	w.Provider("full", Object{"maxDevices": 1}, "full.example")
	w.Provider("basic", Object{"isPremium": false}, "basic.example")
	w.Register("ann", "full.example")
	var skipped atomic.Int64
	instance = w.Instance(func(s *serve.Settings) {
		s.FirestoreEmulator = proxy.Address
		s.Clock = func() time.Time { return time.Now().Add(time.Duration(skipped.Load())) }
	})
	for _, name := range []string{"roomy.example", "full.example", "basic.example", "nobody.example"} {
		ConfigAt(w.T, instance, name, "")
	}
	proxy.Set(trouble)
	w.Write("providers/basic", Object{"isPremium": true})
	skipped.Store(int64(time.Minute)) // What is cached is no longer current.
	return instance
}

// SecretManager serves the secret "app" to the real client.
type SecretManager struct {
	secretmanagerpb.UnimplementedSecretManagerServiceServer
	Address       string
	Calls         atomic.Int64
	Corrupt, Down atomic.Bool
}

func StartSecretManager(t Tester) *SecretManager {
	server, listener := grpc.NewServer(), Listen(t)
	s := &SecretManager{Address: listener.Addr().String()}
	secretmanagerpb.RegisterSecretManagerServiceServer(server, s)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(server.Stop)
	return s
}

func (s *SecretManager) AccessSecretVersion(_ context.Context, r *secretmanagerpb.AccessSecretVersionRequest) (*secretmanagerpb.AccessSecretVersionResponse, error) {
	s.Calls.Add(1)
	secret, found := map[string]string{"1": AppSecret + "\n", "2": AppSecret + "-2", "3": AppSecret + "-3"}[path.Base(r.GetName())]
	if s.Down.Load() {
		return nil, status.Error(codes.Unavailable, "down")
	}
	if named, _ := path.Match("projects/demo-*/secrets/app/versions/*", r.GetName()); !found || !named {
		return nil, status.Error(codes.NotFound, "no such version")
	}
	sum := int64(crc32.Checksum([]byte(secret), crc32.MakeTable(crc32.Castagnoli)))
	if s.Corrupt.Load() {
		secret += "?"
	}
	return &secretmanagerpb.AccessSecretVersionResponse{Payload: &secretmanagerpb.SecretPayload{Data: []byte(secret), DataCrc32C: &sum}}, nil
}

func SecretAt(address string, kids ...string) func(*serve.Settings) {
	return func(s *serve.Settings) {
		s.AppSecret, s.AppSecretKids, s.SecretManagerEmulator = "sm://app/versions/1", kids, address
	}
}
