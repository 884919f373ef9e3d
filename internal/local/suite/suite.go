// Package suite runs Firebase's own emulator suite: Auth, Firestore, Hosting and,
// where it can be fetched, the Emulator UI.
package suite

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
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

const (
	// toolsVersion is the last firebase-tools that starts Firestore on a Java before 21.
	toolsVersion = "14.27.0"
	// uiFolder is where that version unpacks the Emulator UI, in its cache.
	uiFolder = "ui-v1.15.0"
	// uiTimeout keeps a network that swallows requests from holding up the start for long.
	uiTimeout = time.Minute
)

// prepareTools writes settings by which firebase has just fetched its news, since nothing else keeps it from that.
// They take the place of the user's own settings and login.
func (s *Suite) prepareTools(ctx context.Context, out io.Writer) (err error) {
	if s.tools, err = Install(ctx, out); err != nil {
		return err
	}
	settings := fmt.Appendf(nil, `{"motd": {"fetched": %d}}`, time.Now().UnixMilli())
	return atomicfile.Write(s.file("settings/configstore/firebase-tools.json"), settings)
}

// Install returns the folder of the suite's own firebase-tools, and installs that if need be.
// Whatever firebase is on the PATH is left alone.
func Install(ctx context.Context, out io.Writer) (string, error) {
	if _, err := exec.LookPath("npm"); err != nil {
		return "", errors.New("the Firebase emulators need Node.js 20 or later, with npm, which is not on the PATH")
	}
	cache, err := emulator.CacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "signpost-firebase-tools-"+toolsVersion)
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	_, _ = fmt.Fprintf(out, "Installing firebase-tools %s, once.\n", toolsVersion)
	return dir, installInto(ctx, dir)
}

// installInto makes dir only once all is in it.
func installInto(ctx context.Context, dir string) error {
	if err := os.MkdirAll(filepath.Dir(dir), 0o700); err != nil {
		return err
	}
	partial, err := os.MkdirTemp(filepath.Dir(dir), "partial-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(partial) }()
	npm := exec.CommandContext(ctx, "npm", "install", "--prefix", partial, "--ignore-scripts", "--no-audit", "--no-fund",
		"--no-update-notifier", "--loglevel=error", "firebase-tools@"+toolsVersion)
	if printed, err := npm.CombinedOutput(); err != nil {
		return fmt.Errorf("install firebase-tools: %w\n%s", err, printed)
	}
	err = os.Rename(partial, dir)
	if errors.Is(err, os.ErrExist) {
		return nil // Another process has installed it meanwhile.
	}
	return err
}

// firebase is kept from looking for credentials and updates.
func (s *Suite) firebase(ctx context.Context, args ...string) *exec.Cmd {
	program := filepath.Join(s.tools, "node_modules", "firebase-tools", "lib", "bin", "firebase.js")
	cmd := exec.CommandContext(ctx, "node", append([]string{program}, args...)...)
	cmd.Env = append(os.Environ(), "METADATA_SERVER_DETECTION=none", "NO_UPDATE_NOTIFIER=1", "CI=true", "XDG_CONFIG_HOME="+s.file("settings"))
	return cmd
}

// fetchUI is a step apart, because firebase gives up on the whole suite if it cannot fetch the UI.
func (s *Suite) fetchUI(ctx context.Context) error {
	cache := filepath.Dir(s.tools)
	if _, err := os.Stat(filepath.Join(cache, uiFolder, "server", "server.mjs")); err == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, uiTimeout)
	defer cancel()
	printed, err := s.firebase(ctx, "setup:emulators:ui").CombinedOutput()
	if err == nil {
		return nil
	}
	if _, reason, given := strings.Cut(string(printed), "Error: "); given {
		return errors.New(strings.Trim(reason, ": \n"))
	}
	return err
}

// writeLauncher writes a jar that only names the emulator which `signpost dev` would
// run. firebase starts its jar with -jar, and the Cloud SDK's names no main class.
func writeLauncher(ctx context.Context, path string, out io.Writer) (string, error) {
	java, err := emulator.FindJava(ctx)
	if err != nil {
		return "", err
	}
	jar, err := java.Jar(ctx, out)
	if err != nil {
		return "", err
	}
	if jar, err = filepath.Abs(jar); err != nil {
		return "", err
	}
	address := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(jar), "/")}

	var launcher bytes.Buffer
	archive := zip.NewWriter(&launcher)
	manifest, err := archive.Create("META-INF/MANIFEST.MF")
	if err != nil {
		return "", err
	}
	for _, entry := range []string{"Manifest-Version: 1.0", "Main-Class: " + emulator.MainClass, "Class-Path: " + address.String()} {
		// A line holds 72 bytes, and goes on after a space on the next.
		lines := slices.Collect(slices.Chunk([]byte(entry), 70))
		_, _ = fmt.Fprintf(manifest, "%s\n", bytes.Join(lines, []byte("\n ")))
	}
	if err := archive.Close(); err != nil {
		return "", err
	}
	return path, os.WriteFile(path, launcher.Bytes(), 0o600)
}
