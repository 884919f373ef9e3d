// Package suite runs Firebase's own emulator suite: Auth, Firestore, Hosting and,
// where it can be fetched, the Emulator UI.
package suite

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
)

// Options say what to run. The ports, the rules and the rewrites are those of
// the firebase.json in Dir, or if that is empty in the current folder.
type Options struct {
	Project, Dir string
	// Lookups is the address at which standin.RegisterHostingLookups answers.
	Lookups string
	// Import is the folder of a Firestore export to start from, if any.
	Import string
	// Out is told what is being fetched.
	Out io.Writer
}

// Suite is a running suite. Its addresses are host:port.
type Suite struct {
	Auth, Firestore, Hosting string
	// UI is empty if the Emulator UI could not be fetched.
	UI string

	process *child.Process
	// keepAlive is the standard input of firebase, which runs until that is closed.
	keepAlive io.Closer
	// tools is where npm has put firebase-tools.
	tools, scratch string
}

// waitScript is what `firebase emulators:exec` runs. It reports that the emulators are up,
// and ends with its standard input. So they stop cleanly even if Signpost is killed.
const waitScript = `node -e "fs.writeFileSync(process.env.SIGNPOST_HUB_FILE, process.env.FIREBASE_EMULATOR_HUB); process.stdin.resume()"`

// stopTimeout is how long firebase gets to stop its emulators.
const stopTimeout = 30 * time.Second

// Start returns once every emulator is up.
func Start(ctx context.Context, o Options) (_ *Suite, err error) {
	if _, err := os.Stat(filepath.Join(o.Dir, "firebase.json")); err != nil {
		return nil, fmt.Errorf("the Firebase emulators need the firebase.json of a checkout; run this in one: %w", err)
	}
	s := &Suite{}
	defer func() {
		if err != nil {
			s.Stop()
		}
	}()
	if s.scratch, err = os.MkdirTemp("", "signpost-suite-"); err != nil {
		return nil, err
	}
	cmd, err := s.command(ctx, o)
	if err != nil {
		return nil, err
	}
	// A pipe would break under firebase if Signpost were killed, and leave its Java running.
	output, err := os.Create(s.file("output"))
	if err != nil {
		return nil, err
	}
	defer func() { _ = output.Close() }()
	cmd.Stdout, cmd.Stderr = output, output
	if s.keepAlive, err = cmd.StdinPipe(); err != nil {
		return nil, err
	}
	if s.process, err = child.StartSelfEnding(cmd); err != nil {
		return nil, err
	}
	if err := s.process.Await(ctx, func() bool { return s.read("hub") != "" }); err != nil {
		return nil, fmt.Errorf("the Firebase emulators did not start: %w\n%s", err, s.read("output"))
	}
	return s, s.readAddresses(ctx)
}

func (s *Suite) command(ctx context.Context, o Options) (*exec.Cmd, error) {
	jar, err := writeLauncher(ctx, s.file("firestore.jar"), o.Out)
	if err != nil {
		return nil, err
	}
	if err := s.prepareTools(ctx, o.Out); err != nil {
		return nil, err
	}
	args := []string{"emulators:exec", "--only", "auth,firestore,hosting", "--project", o.Project}
	if o.Import != "" {
		args = append(args, "--import", o.Import)
	}
	if err := s.fetchUI(ctx); err != nil {
		_, _ = fmt.Fprintf(o.Out, "Going on without the Emulator UI, which could not be fetched: %v\n", err)
	} else {
		args = append(args, "--ui")
	}
	// The suite outlives ctx, until Stop.
	cmd := s.firebase(context.WithoutCancel(ctx), append(args, waitScript)...)
	cmd.Dir = o.Dir
	cmd.Env = append(cmd.Env, "FIRESTORE_EMULATOR_BINARY_PATH="+jar, "SIGNPOST_HUB_FILE="+s.file("hub"),
		"CLOUD_RUN_API_URL="+o.Lookups, "FIREBASE_API_URL="+o.Lookups, "JAVA_TOOL_OPTIONS="+cmp.Or(os.Getenv("JAVA_TOOL_OPTIONS"), emulator.JavaOptions))
	return cmd, nil
}

func (s *Suite) file(name string) string { return filepath.Join(s.scratch, name) }

func (s *Suite) read(name string) string {
	text, _ := os.ReadFile(s.file(name))
	return strings.TrimSpace(string(text))
}

// readAddresses asks the suite's hub, since firebase moves an emulator whose usual port is taken.
func (s *Suite) readAddresses(ctx context.Context) error {
	answer, err := httpcall.Request{URL: "http://" + s.read("hub") + "/emulators"}.Do(ctx)
	if err != nil {
		return fmt.Errorf("ask the Firebase emulators for their addresses: %w", err)
	}
	var running map[string]struct {
		Host string
		Port int
	}
	if err := json.Unmarshal(answer.Body, &running); err != nil {
		return fmt.Errorf("read the addresses of the Firebase emulators: %w", err)
	}
	addresses := map[string]string{}
	for name, emulator := range running {
		addresses[name] = net.JoinHostPort(emulator.Host, strconv.Itoa(emulator.Port))
	}
	for _, name := range []string{"auth", "firestore", "hosting"} {
		if addresses[name] == "" {
			return fmt.Errorf("firebase started no %s emulator; check firebase.json", name)
		}
	}
	s.Auth, s.Firestore, s.Hosting, s.UI = addresses["auth"], addresses["firestore"], addresses["hosting"], addresses["ui"]
	return nil
}

// Exited is closed once the suite has stopped.
func (s *Suite) Exited() <-chan struct{} { return s.process.Exited() }

// Stop ends every emulator.
func (s *Suite) Stop() {
	if s.process != nil {
		_ = s.keepAlive.Close()
		select {
		case <-s.process.Exited():
		case <-time.After(stopTimeout):
			s.process.Kill()
		}
	}
	if s.scratch != "" {
		_ = os.RemoveAll(s.scratch)
	}
}
