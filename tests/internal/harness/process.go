package harness

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	pb "cloud.google.com/go/firestore/apiv1/firestorepb"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/signpost-vpn/signpost/cmd/signpost/cli"
	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	"github.com/signpost-vpn/signpost/internal/store"
)

// Env lets a process join the world. Its Firestore traffic goes through the meter.
func (w *World) Env(extra ...string) []string {
	w.gatewayOnce.Do(func() { w.gateway = w.startGateway() })
	env := os.Environ()
	for name, value := range stack.Env(w.Settings) {
		env = append(env, name+"="+value)
	}
	return slices.Concat(env, []string{"FIRESTORE_EMULATOR_HOST=" + w.gateway}, extra)
}

// PersonEnv is the environment of somebody who has set nothing.
func PersonEnv(t *testing.T, extra ...string) []string {
	env := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "FIREBASE_AUTH_EMULATOR_HOST=") })
	return slices.Concat(env, []string{"XDG_CACHE_HOME=" + t.TempDir()}, extra)
}

type Result struct {
	Out, Errors string
	Failed      bool
}

func Execute(t Tester, dir string, env []string, program string, args ...string) Result {
	t.Helper()
	var out, complaints bytes.Buffer
	cmd := exec.CommandContext(context.Background(), program, args...)
	cmd.Dir, cmd.Env, cmd.Stdout, cmd.Stderr = dir, env, &out, &complaints
	err := cmd.Run()
	if cmd.ProcessState == nil {
		t.Fatalf("%v", err)
	}
	return Result{out.String(), complaints.String(), err != nil}
}

func (r Result) OK(t Tester) string {
	t.Helper()
	if r.Failed {
		t.Fatalf("the command failed:\n%s%s", r.Out, r.Errors)
	}
	return r.Out
}

func (r Result) JSON(t Tester) (value any) {
	t.Helper()
	Must(t, json.Unmarshal([]byte(r.OK(t)), &value))
	return value
}

func (r Result) Refused(t Tester, naming ...string) {
	t.Helper()
	if !r.Failed {
		t.Errorf("the command succeeded:\n%s%s", r.Out, r.Errors)
	}
	Contains(t, r.Out+r.Errors, naming...)
}

// Command runs a command of signpost in this process, with the given environment.
func Command(env []string, args ...string) Result { return CommandWithInput("", env, args...) }

func CommandWithInput(input string, env []string, args ...string) Result {
	var out, complaints LockedBuffer
	status := cli.Run(context.Background(), cli.Process{Args: args, Env: env, Dir: Scratch, Stdin: strings.NewReader(input), Stdout: &out, Stderr: &complaints})
	return Result{out.String(), complaints.String(), status != 0}
}

// CLI runs a command on the world's project.
func (w *World) CLI(args ...string) Result { return Command(w.Env(), args...) }

// Start runs a program until the test ends.
func Start(t Tester, env []string, program string, args ...string) *child.Process {
	t.Helper()
	return startIn(t, Scratch, env, program, args...)
}

func startIn(t Tester, dir string, env []string, program string, args ...string) *child.Process {
	t.Helper()
	cmd := exec.CommandContext(context.Background(), program, args...)
	cmd.Dir, cmd.Env = dir, env
	process, err := child.Start(cmd)
	Must(t, err)
	t.Cleanup(process.Kill)
	return process
}

var portsGiven sync.Map

// FreePort never repeats itself: Xray would share a port with another Xray, and say nothing.
func FreePort(t Tester) int {
	for {
		port, err := child.FreePort()
		Must(t, err)
		if _, given := portsGiven.LoadOrStore(port, true); !given {
			return port
		}
	}
}

func Loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }

func Listening(address string) bool {
	conn, err := new(net.Dialer).DialContext(context.Background(), "tcp", address)
	return err == nil && conn.Close() == nil
}

// ServeOn runs a program that listens on PORT, and returns its address.
func ServeOn(t Tester, env []string, program string, args ...string) (string, *child.Process) {
	t.Helper()
	port := FreePort(t)
	process := Start(t, append(env, fmt.Sprint("PORT=", port)), program, args...)
	Must(t, process.Await(context.Background(), func() bool { return Listening(Loopback(port)) }))
	return "http://" + Loopback(port), process
}

// ServeProcess runs `signpost serve` on the world's project.
func (w *World) ServeProcess(env ...string) (string, *child.Process) {
	w.T.Helper()
	return ServeOn(w.T, w.Env(env...), Binary(w.T), "serve")
}

// Post delivers an event over HTTP, as Eventarc does.
func Post(ctx context.Context, url string, e emulator.Event) bool {
	response, err := HTTPClient.Do(e.Request(ctx, url))
	if err != nil {
		return false
	}
	_, _ = io.Copy(io.Discard, response.Body)
	return response.Body.Close() == nil && response.StatusCode == http.StatusOK
}

func Listen(t Tester) net.Listener {
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	Must(t, err)
	return listener
}

func (w *World) startGateway() string {
	conn, err := store.DialEmulator(Firestore().Host, w.Meter.dial()...)
	Must(w.T, err)
	server, listener := grpc.NewServer(grpc.MaxRecvMsgSize(16<<20)), Listen(w.T)
	pb.RegisterFirestoreServer(server, gateway{upstream: pb.NewFirestoreClient(conn)})
	go func() { _ = server.Serve(listener) }()
	context.AfterFunc(w.Ctx, func() {
		server.Stop()
		_ = conn.Close()
	})
	return listener.Addr().String()
}

// gateway passes another process's calls on through a metered connection.
type gateway struct {
	pb.UnimplementedFirestoreServer
	upstream pb.FirestoreClient
}

func (g gateway) Commit(ctx context.Context, r *pb.CommitRequest) (*pb.CommitResponse, error) {
	return g.upstream.Commit(ctx, r)
}

func (g gateway) BeginTransaction(ctx context.Context, r *pb.BeginTransactionRequest) (*pb.BeginTransactionResponse, error) {
	return g.upstream.BeginTransaction(ctx, r)
}

func (g gateway) Rollback(ctx context.Context, r *pb.RollbackRequest) (*emptypb.Empty, error) {
	return g.upstream.Rollback(ctx, r)
}

func (g gateway) BatchGetDocuments(r *pb.BatchGetDocumentsRequest, to pb.Firestore_BatchGetDocumentsServer) error {
	from, err := g.upstream.BatchGetDocuments(to.Context(), r)
	return forward(err, func() (*pb.BatchGetDocumentsResponse, error) { return from.Recv() }, to.Send)
}

func (g gateway) RunQuery(r *pb.RunQueryRequest, to pb.Firestore_RunQueryServer) error {
	from, err := g.upstream.RunQuery(to.Context(), r)
	return forward(err, func() (*pb.RunQueryResponse, error) { return from.Recv() }, to.Send)
}

func (g gateway) RunAggregationQuery(r *pb.RunAggregationQueryRequest, to pb.Firestore_RunAggregationQueryServer) error {
	from, err := g.upstream.RunAggregationQuery(to.Context(), r)
	return forward(err, func() (*pb.RunAggregationQueryResponse, error) { return from.Recv() }, to.Send)
}

func forward[T any](err error, receive func() (T, error), send func(T) error) error {
	for err == nil {
		var message T
		if message, err = receive(); err == nil {
			err = send(message)
		}
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// InstallBy runs the command that installs the program on a node, with another folder for /usr/local/bin, and returns the program.
func InstallBy(t testing.TB, command string) string {
	t.Helper()
	dir := t.TempDir()
	Execute(t, Scratch, append(os.Environ(), "TMPDIR="+t.TempDir()), "/bin/sh", "-c", strings.Replace(command, "/usr/local/bin", dir, 1)).OK(t)
	return filepath.Join(dir, "signpost")
}

// PeakMB is the most memory that a process has held, or 0 once it has ended.
func PeakMB(process *child.Process) (megabytes float64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.PID()))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &megabytes)
	return megabytes * 1024 / 1e6
}
