package cli

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	signpost "github.com/signpost-vpn/signpost"
	"github.com/signpost-vpn/signpost/internal/download"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/suite"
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
