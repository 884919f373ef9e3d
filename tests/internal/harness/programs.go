package harness

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
	"syscall"

	"github.com/signpost-vpn/signpost/internal/local/emulator"
)

// root is the checkout.
var root = func() string {
	_, thisFile, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(thisFile), "..", "..", "..")
}()

// Absolute takes a path in the checkout.
func Absolute(path string) string { return filepath.Join(root, path) }

var preparations []func() error

// PrepareAll builds and installs all that any test needs, since doing that beside running tests would starve them.
func PrepareAll(ctx context.Context) error {
	java, err := emulator.FindJava(ctx)
	if err != nil {
		return err
	}
	_, err = java.Jar(ctx, os.Stderr)
	errs := []error{err}
	for _, prepare := range preparations {
		errs = append(errs, prepare())
	}
	return errors.Join(errs...)
}

// prepared runs a set-up command once, for the first test that needs the file or folder that it makes.
// prepare returns nil if there is nothing to do.
func prepared(result string, prepare func(ctx context.Context) *exec.Cmd) func(Tester) string {
	once := sync.OnceValue(func() error {
		if os.Getenv(SharedEmulatorVariable) != "" {
			return nil // scripts/test has run PrepareAll.
		}
		unlock, err := lockTools()
		if err != nil {
			return err
		}
		defer unlock()
		cmd := prepare(context.Background())
		if cmd == nil {
			return nil
		}
		if output, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", cmd, err, output)
		}
		return nil
	})
	preparations = append(preparations, once)
	return func(t Tester) string {
		t.Helper()
		Must(t, once())
		return result
	}
}

// lockTools keeps the folders' tests, which are processes of their own, from installing the same thing at once.
func lockTools() (unlock func(), err error) {
	if err := os.MkdirAll(Absolute(".tools"), 0o700); err != nil {
		return nil, err
	}
	dir, err := os.Open(Absolute(".tools"))
	if err != nil {
		return nil, err
	}
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX); err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	return func() { _ = dir.Close() }, nil
}

// Binary is the program as `go install` leaves it.
var Binary = prepared(Absolute(".tools/tested/signpost"), func(ctx context.Context) *exec.Cmd {
	cmd := exec.CommandContext(ctx, "go", "install", "-buildvcs=auto", "./cmd/signpost")
	cmd.Dir, cmd.Env = root, append(os.Environ(), "GOBIN="+Absolute(".tools/tested"))
	return cmd
})

// WebDir holds the JavaScript tests, with their packages installed.
var WebDir = prepared(Absolute("tests/web"), func(ctx context.Context) *exec.Cmd {
	installed, err := os.Stat(Absolute("tests/web/node_modules/.package-lock.json"))
	lock, _ := os.Stat(Absolute("tests/web/package-lock.json"))
	if err == nil && !installed.ModTime().Before(lock.ModTime()) {
		return nil
	}
	cmd := exec.CommandContext(ctx, "npm", "ci")
	cmd.Dir = Absolute("tests/web")
	return cmd
})

// goProgram builds a pinned program into .tools, unless it is there.
func goProgram(name, path, version string, flags ...string) func(Tester) string {
	dir := Absolute(".tools/" + name + "-" + version)
	program := filepath.Join(dir, filepath.Base(path))
	return prepared(program, func(ctx context.Context) *exec.Cmd {
		if _, err := os.Stat(program); err == nil {
			return nil
		}
		cmd := exec.CommandContext(ctx, "go", slices.Concat([]string{"install"}, flags, []string{path + "@" + version})...)
		cmd.Env = append(os.Environ(), "GOBIN="+dir, "CGO_ENABLED=0")
		return cmd
	})
}

// MobileVersion is that of golang.org/x/mobile.
const MobileVersion = "v0.0.0-20261011034528-197770444867"

var (
	Xray    = goProgram("xray", "github.com/xtls/xray-core/main", "v1.260327.0")
	SingBox = goProgram("sing-box", "github.com/sagernet/sing-box/cmd/sing-box", "v1.14.1", "-tags", "with_utls")
	Gobind  = goProgram("gobind", "golang.org/x/mobile/cmd/gobind", MobileVersion)
)
