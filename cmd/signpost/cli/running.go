package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/atomicfile"
)

// announcement tells other processes how to join a running stack.
type announcement struct {
	URL string            `json:"url"`
	Env map[string]string `json:"env"`
}

func (a *app) stacksDir() (_ string, err error) {
	cache := a.env["XDG_CACHE_HOME"]
	if cache == "" {
		cache, err = os.UserCacheDir()
	}
	return filepath.Join(cache, "signpost", "stacks"), err
}

// announce leaves a note for findStack, and returns a function that removes it.
func (a *app) announce(note announcement) (remove func(), err error) {
	dir, err := a.stacksDir()
	if err != nil {
		return func() {}, err
	}
	path := filepath.Join(dir, fmt.Sprintf("%d.json", time.Now().UnixNano()))
	text, _ := json.Marshal(note)
	return func() { _ = os.Remove(path) }, atomicfile.Write(path, text)
}

// findStack returns the variables of the newest stack that is still running,
// for a project if one is named.
func (a *app) findStack(ctx context.Context, project string) map[string]string {
	dir, err := a.stacksDir()
	if err != nil {
		return nil
	}
	entries, _ := os.ReadDir(dir)
	for _, entry := range slices.Backward(entries) {
		var note announcement
		text, _ := os.ReadFile(filepath.Join(dir, entry.Name()))
		if json.Unmarshal(text, &note) != nil || project != "" && note.Env["GOOGLE_CLOUD_PROJECT"] != project {
			continue
		}
		if conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", note.Env["FIRESTORE_EMULATOR_HOST"]); err == nil {
			_ = conn.Close()
			return note.Env
		}
	}
	return nil
}
