package suite

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
)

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
