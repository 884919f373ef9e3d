package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	signpost "github.com/signpost-vpn/signpost"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/demo"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/internal/download"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/suite"
	"github.com/signpost-vpn/signpost/shared/provider/token"
)

// emulators are what `signpost dev` runs on.
type emulators struct {
	firestore *emulator.Emulator
	// exited is closed if the emulators stop by themselves. It is nil if somebody else started them.
	exited <-chan struct{}
	stop   func()
	// console is the address of the Emulator UI, if it runs.
	console string
}

// startEmulators starts or joins them, and puts their addresses in the settings.
func (a *app) startEmulators(ctx context.Context, o devOptions, stackURL string) (emulators, error) {
	joins := a.settings.Local()
	switch {
	case joins && o.firebase:
		return emulators{}, errors.New("--firebase starts emulators of its own, but FIRESTORE_EMULATOR_HOST names one; unset that, or leave out --firebase")
	case joins && o.dataDir != "":
		return emulators{}, errors.New("--data needs an emulator of its own, but FIRESTORE_EMULATOR_HOST names one; use its --import and --export-on-exit")
	case joins:
		return emulators{firestore: emulator.Join(a.settings.FirestoreEmulator), stop: func() {}}, nil
	case o.firebase:
		return a.startSuite(ctx, o, stackURL)
	default:
		return a.startFirestore(ctx, o)
	}
}

func (a *app) startFirestore(ctx context.Context, o devOptions) (emulators, error) {
	rules, err := signpost.Files.ReadFile("firestore.rules")
	if err != nil {
		return emulators{}, err
	}
	firestore, err := emulator.Start(ctx, rules, o.dataDir)
	if err != nil {
		return emulators{}, err
	}
	a.settings.FirestoreEmulator = firestore.Host
	return emulators{firestore: firestore, exited: firestore.Exited(), stop: firestore.Stop}, nil
}

func (a *app) startSuite(ctx context.Context, o devOptions, stackURL string) (emulators, error) {
	running, err := suite.Start(ctx, suite.Options{Project: a.settings.Project, Dir: a.Dir, Lookups: stackURL, Import: emulator.LatestSave(o.dataDir), Out: a.Stderr})
	if err != nil {
		return emulators{}, err
	}
	if err := download.PublishItself(a.Dir); err != nil {
		slog.WarnContext(ctx, "a node will not be able to download the program", "error", err)
	}
	a.settings.FirestoreEmulator, a.settings.AuthEmulator = running.Firestore, running.Auth
	a.settings.PublicURL = "http://" + running.Hosting
	started := emulators{firestore: emulator.Join(running.Firestore), exited: running.Exited(), stop: running.Stop}
	if running.UI != "" {
		started.console = fmt.Sprintf("http://%s/firestore", running.UI)
	}
	return started, nil
}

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

// loadDemo returns things to try on it.
func loadDemo(ctx context.Context, db *firestore.Client, s serve.Settings, stackURL string) (tips string, err error) {
	if err := demo.Load(ctx, db, s.Has(serve.VPNPart)); err != nil {
		return "", err
	}
	tips = fmt.Sprintf(`
Try, in another terminal:
  %[1]s config example.com
  %[1]s migrate example.com backup.example.com
  curl %[2]s/dev/pushes
`, ownName(), stackURL)
	if !s.Has(serve.VPNPart) {
		return tips, nil
	}
	resellerToken, err := demo.ResellerToken(ctx, db)
	if err != nil {
		return "", err
	}
	link, err := token.PanelLink(ctx, db, s.PublicURL, demo.ID)
	return fmt.Sprintf(`
The demo provider's panel (this link works once):
  %s
%s  curl %s/api/v1/vpn/buy -H 'Authorization: Bearer %s' -d '{"telegram_id":1,"client_key":"demo","period_months":1}'
`, link, tips, s.PublicURL, resellerToken), err
}

// ownName is what a person types to run this program.
func ownName() string {
	self, _ := os.Executable()
	if onPath, _ := exec.LookPath("signpost"); onPath == self {
		return "signpost"
	}
	here, _ := os.Getwd()
	if relative, err := filepath.Rel(here, self); err == nil && filepath.IsLocal(relative) {
		return "." + string(filepath.Separator) + relative
	}
	return self
}
