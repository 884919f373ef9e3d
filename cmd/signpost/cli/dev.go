package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/demo"
	"github.com/signpost-vpn/signpost/cmd/signpost/internal/parts"
	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/internal/download"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

const (
	devProject    = "demo-signpost"
	devSweepEvery = 10 * time.Second
	devSaveEvery  = time.Minute
)

type devOptions struct {
	port     int
	dataDir  string
	parts    string
	noDemo   bool
	firebase bool
}

func (a *app) devCommand() *cobra.Command {
	var o devOptions
	cmd := command("dev", "Run everything on this machine, with the Firestore emulator",
		func(ctx context.Context, _ []string) error { return a.dev(ctx, o) })
	cmd.Flags().IntVar(&o.port, "port", 5001, "the port; 0 picks a free one")
	cmd.Flags().StringVar(&o.dataDir, "data", "", "keep the database in this folder between runs")
	cmd.Flags().StringVar(&o.parts, "parts", parts.All, "app for the app's backend alone")
	cmd.Flags().BoolVar(&o.noDemo, "no-demo", false, "start empty")
	cmd.Flags().BoolVar(&o.firebase, "firebase", false, "run under Firebase's emulator suite: Auth, Firestore, Hosting and the Emulator UI")
	return cmd
}

func (a *app) dev(ctx context.Context, o devOptions) (err error) {
	o.dataDir = a.path(o.dataDir)
	if a.settings, err = a.devSettings(o); err != nil {
		return err
	}
	running, err := stack.Listen(ctx, a.settings.Project, o.port)
	if err != nil {
		return err
	}
	defer running.Stop()
	emulators, err := a.startEmulators(ctx, o, running.URL)
	if err != nil {
		return err
	}
	defer emulators.stop()
	if err := a.completeSettings(running); err != nil {
		return err
	}
	instance, err := serve.Open(ctx, a.settings)
	if err != nil {
		return err
	}
	defer func() { _ = instance.Close() }()
	if err := a.openUpgraded(ctx); err != nil {
		return err
	}
	if err := a.runFunctions(instance, running, emulators.firestore); err != nil {
		return err
	}
	save := func() error {
		if o.dataDir == "" {
			return nil
		}
		return emulators.firestore.Save(context.WithoutCancel(ctx), a.settings.Project, o.dataDir)
	}
	// Saving first shows a folder that cannot be written before there is anything to lose.
	if err = save(); err == nil {
		err = a.attend(ctx, running, emulators, o, save)
	}
	running.Stop()
	if err != nil {
		return err
	}
	return save()
}

// devSettings leaves out what a shell may hold for work on a real project.
func (a *app) devSettings(o devOptions) (serve.Settings, error) {
	settings, err := a.readSettings()
	if err != nil {
		return settings, err
	}
	settings.Project = cmp.Or(a.project, settings.Project, devProject)
	if !settings.Local() && !isDemo(settings.Project) {
		settings.Project = devProject
	}
	settings.PublicURL = ""
	if settings.Parts, err = parts.Read(o.parts); err != nil {
		return settings, err
	}
	if settings.SigningKey == "" {
		settings.SigningKey, err = devSigningKey(o.dataDir)
	}
	return settings, err
}

// devSigningKey makes a key, and keeps it beside a saved database so that an app built with it goes on working.
func devSigningKey(dataDir string) (string, error) {
	key, err := redirectformat.NewKey()
	if err != nil || dataDir == "" {
		return key, err
	}
	path := filepath.Join(dataDir, "signing-key.pem")
	saved, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return key, atomicfile.Write(path, []byte(key))
	}
	return string(saved), err
}

// completeSettings adds what follows from the stack's address.
func (a *app) completeSettings(running *stack.Stack) error {
	a.settings.TrustedProxies = append(a.settings.TrustedProxies, stack.Loopback...)
	if err := running.Complete(&a.settings); err != nil {
		return err
	}
	a.settings.SubscriptionURL = cmp.Or(a.settings.SubscriptionURL, running.DomainURL(link.DomainMark))
	// The Admin SDK reads this one from the process itself.
	return os.Setenv("FIREBASE_AUTH_EMULATOR_HOST", a.settings.AuthEmulator)
}

// runFunctions puts every function of the parts on the stack.
func (a *app) runFunctions(instance *serve.Instance, running *stack.Stack, firestore *emulator.Emulator) error {
	handlers := map[string]http.Handler{}
	for _, f := range functions.Deployed(a.settings) {
		handler := instance.Handler(f)
		handlers[f.Service()] = handler
		if f.Schedule != "" {
			running.Schedule(devSweepEvery, stack.InProcess(handler))
		}
		if f.Document == "" {
			continue
		}
		if err := running.Trigger(firestore, f.Name, f.Document, stack.InProcess(handler)); err != nil {
			return err
		}
	}
	running.Serve(download.Itself(functions.Public(instance)), handlers)
	return nil
}

// openUpgraded opens the database, and brings a saved one to the current format before any function reads it.
func (a *app) openUpgraded(ctx context.Context) (err error) {
	if a.db, err = store.Open(ctx, a.settings.Project, a.settings.FirestoreEmulator); err != nil {
		return err
	}
	if !a.settings.Has(serve.VPNPart) {
		if sold, err := store.Count(ctx, subscription.All(a.db).Limit(1)); err != nil || sold > 0 {
			return cmp.Or(err, errors.New("--parts: this data has subscriptions, which the app part alone would leave out of every migration; use --parts "+parts.All+", or other --data"))
		}
	}
	err = upgrade.Upgrader{DB: a.db, Devices: device.NewRegistry(a.db), Sites: a.settings.Sites()}.Run(ctx)
	if errors.Is(err, upgrade.ErrLeftOver) {
		return nil // The sweep reports them.
	}
	return err
}

// attend loads the demo, says that the stack is ready, and waits for the end.
func (a *app) attend(ctx context.Context, running *stack.Stack, emulators emulators, o devOptions, save func() error) (err error) {
	if err := parts.Record(ctx, a.db, a.settings.Parts); err != nil {
		return err
	}
	var tips string
	if !o.noDemo {
		if tips, err = loadDemo(ctx, a.db, a.settings, running.URL); err != nil {
			return fmt.Errorf("load the demo: %w", err)
		}
	}
	note := announcement{URL: a.settings.PublicURL, Env: stack.Env(a.settings)}
	note.Env[functionsURLVariable] = running.URL
	remove, err := a.announce(note)
	if err != nil {
		slog.WarnContext(ctx, "other commands will not find this stack by themselves", "error", err)
	}
	defer remove()
	greeting := a.Stdout
	if a.json {
		greeting = a.Stderr
	}
	_, _ = fmt.Fprintf(greeting, "Signpost is running at %s, with Firestore at %s (project %s).\n", note.URL, a.settings.FirestoreEmulator, a.settings.Project)
	if emulators.console != "" {
		_, _ = fmt.Fprintf(greeting, "The Emulator UI, where you edit providers as in the console, is at %s\n", emulators.console)
	}
	_, _ = fmt.Fprintf(greeting, "%s\nCtrl-C stops it.\n", tips)
	if a.json {
		if err := json.NewEncoder(a.Stdout).Encode(note); err != nil {
			return err
		}
	}
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-emulators.exited:
			return errors.New("the Firestore emulator has stopped")
		case <-time.After(devSaveEvery):
			if err := save(); err != nil {
				slog.ErrorContext(ctx, "the database was not saved", "error", err)
			}
			if err := demo.HearNodes(ctx, a.db); err != nil {
				slog.WarnContext(ctx, "the demo's nodes will fall silent", "error", err)
			}
		}
	}
}
