// Package emulator finds and runs Google's Firestore emulator, and turns its
// writes into events in the form that Eventarc gives them.
package emulator

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/signpost-vpn/signpost/internal/httpcall"
	"github.com/signpost-vpn/signpost/internal/local/child"
)

// JavaOptions turn off the optimising compiler and the concurrent collector. On a few cores they take more than they give.
const JavaOptions = "-XX:TieredStopAtLevel=1 -XX:+UseParallelGC"

// Emulator is a running Firestore emulator. It can hold many projects.
type Emulator struct {
	// Host is its address, as FIRESTORE_EMULATOR_HOST takes it.
	Host string

	// Start sets all three, Share only events, and Join none.
	process *child.Process
	events  *receiver
	scratch string
}

// Join returns an emulator that is already running.
func Join(host string) *Emulator { return &Emulator{Host: host} }

// Share returns an emulator that another process has run with Start. That process passes its events on.
func Share(ctx context.Context, host string) (*Emulator, error) {
	events, err := startReceiver(ctx)
	return &Emulator{Host: host, events: events}, err
}

// Start runs an emulator with the given rules. If dataDir holds what Save wrote, it is loaded.
func Start(ctx context.Context, rules []byte, dataDir string) (_ *Emulator, err error) {
	java, err := FindJava(ctx)
	if err != nil {
		return nil, err
	}
	jar, err := java.Jar(ctx, os.Stderr)
	if err != nil {
		return nil, err
	}
	e := &Emulator{}
	defer func() {
		if err != nil {
			e.Stop()
		}
	}()
	if e.scratch, err = os.MkdirTemp("", "signpost-emulator-"); err != nil {
		return nil, err
	}
	rulesFile := filepath.Join(e.scratch, "firestore.rules")
	if err := os.WriteFile(rulesFile, rules, 0o600); err != nil {
		return nil, err
	}
	if e.events, err = startReceiver(ctx); err != nil {
		return nil, err
	}
	port, err := child.FreePort()
	if err != nil {
		return nil, err
	}
	e.Host = net.JoinHostPort("127.0.0.1", strconv.Itoa(port))
	args := append(strings.Fields(JavaOptions), "-Duser.language=en", "-cp", jar, MainClass,
		"--host", "127.0.0.1", "--port", strconv.Itoa(port), "--rules", rulesFile, "--functions_emulator", e.events.address)
	if saved := LatestSave(dataDir); saved != "" {
		args = append(args, "--seed_from_export", filepath.Join(saved, "firestore.overall_export_metadata"))
	}
	if e.process, err = child.Start(exec.Command(java.Path, args...)); err != nil { //nolint:noctx // It outlives ctx, until Stop.
		return nil, err
	}
	if err := e.process.Await(ctx, func() bool { return e.call(ctx, http.MethodGet, "/", nil) == nil }); err != nil {
		return nil, fmt.Errorf("the Firestore emulator did not start: %w", err)
	}
	return e, nil
}

// Exited is closed if an emulator that Start ran has stopped.
func (e *Emulator) Exited() <-chan struct{} {
	if e.process == nil {
		return nil
	}
	return e.process.Exited()
}

// Stop ends an emulator that Start ran.
func (e *Emulator) Stop() {
	if e.process != nil {
		e.process.Kill()
	}
	if e.events != nil {
		_ = e.events.server.Close()
	}
	if e.scratch != "" {
		_ = os.RemoveAll(e.scratch)
	}
}

// Clear deletes every document of a project.
func (e *Emulator) Clear(ctx context.Context, project string) error {
	return e.call(ctx, http.MethodDelete, "/emulator/v1/"+database(project)+"/documents", nil)
}

func database(project string) string { return "projects/" + project + "/databases/(default)" }

// Save writes a project's documents under dataDir. The earlier save is removed
// only once the new one is whole, so a crash leaves one of the two.
func (e *Emulator) Save(ctx context.Context, project, dataDir string) error {
	dataDir, err := filepath.Abs(dataDir)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return err
	}
	earlier := named(dataDir, savePrefix+"*")
	partial, err := os.MkdirTemp(dataDir, "partial-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(partial) }()
	request := map[string]string{"database": database(project), "export_directory": partial, "export_name": "firestore"}
	if err := e.call(ctx, http.MethodPost, "/emulator/v1/projects/"+project+":export", request); err != nil {
		return fmt.Errorf("save the database: %w", err)
	}
	errs := []error{os.Rename(partial, filepath.Join(dataDir, fmt.Sprintf("%s%d", savePrefix, time.Now().UnixNano())))}
	for _, dir := range earlier {
		if errs[0] == nil {
			errs = append(errs, os.RemoveAll(dir))
		}
	}
	return errors.Join(errs...)
}

// savePrefix begins the name of each whole save. Its time follows, so the oldest comes first.
const savePrefix = "signpost-save-"

// named returns the paths of those entries of a folder whose names match a pattern, in order of name.
// Unlike with filepath.Glob, the folder's own name may hold any character.
func named(dir, pattern string) (paths []string) {
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if matched, _ := filepath.Match(pattern, entry.Name()); matched {
			paths = append(paths, filepath.Join(dir, entry.Name()))
		}
	}
	return paths
}

// LatestSave returns the folder of the newest export that Save left under dataDir, or "".
func LatestSave(dataDir string) string {
	dirs := named(dataDir, savePrefix+"*")
	if len(dirs) == 0 {
		return ""
	}
	return filepath.Join(dirs[len(dirs)-1], "firestore")
}

func (e *Emulator) call(ctx context.Context, method, path string, body any) error {
	answer, err := httpcall.Request{Method: method, URL: "http://" + e.Host + path, Header: map[string]string{"Authorization": "Bearer owner"}, Body: body}.Do(ctx)
	if err == nil && answer.Code != http.StatusOK {
		return fmt.Errorf("the emulator answered %s: %s", answer.Status, answer.Body)
	}
	return err
}
