// Package harness lets tests use Signpost as its callers do, against Google's Firestore
// emulator, the real client libraries and the real commands. Under scripts/test all folders share
// one emulator, and each test has a project of its own in it. Tests run in the checkout's root.
package harness

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"

	signpost "github.com/signpost-vpn/signpost"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/standin"
	"github.com/signpost-vpn/signpost/internal/logging"
)

var (
	// AuthHost is the stand-in at which the functions check ID tokens.
	AuthHost string
	// Scratch is a folder that is no checkout.
	Scratch string
	// Logs has all that the functions have logged.
	Logs = &LockedBuffer{}

	startedEmulator *emulator.Emulator
)

// SharedEmulatorVariable names an emulator that scripts/test has started for all folders.
const SharedEmulatorVariable = "TEST_SHARED_EMULATOR"

// Firestore returns the emulator, which the first test that needs it starts.
var Firestore = sync.OnceValue(func() *emulator.Emulator {
	var err error
	if startedEmulator, err = startEmulator(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	return startedEmulator
})

func startEmulator(ctx context.Context) (*emulator.Emulator, error) {
	if host := os.Getenv(SharedEmulatorVariable); host != "" {
		return emulator.Share(ctx, host)
	}
	rules, _ := signpost.Files.ReadFile("firestore.rules")
	return emulator.Start(ctx, rules, "")
}

// Main is the TestMain of every folder.
func Main(m *testing.M) {
	// Most tests wait more than they compute. A fixed seed makes property tests repeatable.
	for name, value := range map[string]string{"test.parallel": "4", "rapid.seed": "1", "rapid.checks": "8", "rapid.shrinktime": "10s", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			panic(err)
		}
	}
	flag.Parse()
	code, err := runAll(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func runAll(m *testing.M) (code int, err error) {
	for _, variable := range os.Environ() {
		name, _, _ := strings.Cut(variable, "=")
		tool := name == "SIGNPOST_FIRESTORE_JAR" || name == "SIGNPOST_CHROMIUM"
		if !tool && regexp.MustCompile(`^SIGNPOST_|_EMULATOR_HOST$|CLOUD_PROJECT$|^K_SERVICE$|^FUNCTION_TARGET$`).MatchString(name) {
			_ = os.Unsetenv(name)
		}
	}
	if Scratch, err = os.MkdirTemp("", "signpost-tests-"); err != nil {
		return 0, err
	}
	defer func() { _ = os.RemoveAll(Scratch) }()
	if err := os.Chdir(root); err != nil {
		return 0, err
	}
	defer func() {
		if startedEmulator != nil {
			startedEmulator.Stop()
		}
	}()

	// The Admin SDK takes this address from the process, so all tests share it.
	mux := http.NewServeMux()
	standin.Auth{}.Register(mux)
	auth := httptest.NewServer(mux)
	defer auth.Close()
	AuthHost = auth.Listener.Addr().String()
	_ = os.Setenv("FIREBASE_AUTH_EMULATOR_HOST", AuthHost)

	slog.SetDefault(logging.New(Logs, "demo-tests"))
	code = m.Run()
	if leak := regexp.MustCompile(`.*(sp_[a-z]+_[A-Z2-7]{20}|` + AppSecret + `|whsec_|PRIVATE KEY|hwid-of-|token-of-|eyJhbGci).*`).FindString(Logs.String()); leak != "" {
		return code, fmt.Errorf("a secret reached the log: %s", leak)
	}
	if panicked := regexp.MustCompile(`.*"message":"panic".*`).FindString(Logs.String()); panicked != "" {
		return code, fmt.Errorf("a handler panicked: %s", panicked)
	}
	if path := os.Getenv("TEST_LOG"); path != "" {
		err = appendTo(path, Logs.String())
	}
	return code, err
}

// appendTo lets every folder's tests add to one file.
func appendTo(path, text string) error {
	file, err := os.OpenFile(path, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	return errors.Join(err, file.Close())
}

// Slow leaves a test out of `scripts/test -short`, which then lists it with the reason.
func Slow(t *testing.T, reason string) {
	t.Helper()
	if testing.Short() {
		t.Skip("left out by -short: " + reason)
	}
}

type LockedBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *LockedBuffer) Write(data []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(data)
}

func (b *LockedBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}
