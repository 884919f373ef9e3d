// Package nodedaemon keeps a running Xray in step with a provider's subscriptions.
//
// Each round it reads Xray's counters, asks Signpost what has changed, compares
// the result with the users that Xray really has, and mends the difference.
package nodedaemon

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// Options are the configuration of one VPN server.
type Options struct {
	API                  API
	XrayProgram, XrayAPI string
	Inbounds             []Inbound
	MaxUsers             int
	// Address is the host that apps connect to, if it has been given.
	Address            string
	Allowed            Allowed
	StateFile, Version string

	PollEvery, ReportEvery time.Duration
}

type node struct {
	Options
	state state
	// unsaved is set while the state has news that Xray's counters could not give again.
	unsaved bool

	reportedAt, refreshAt time.Time
	// activeAt is when each subscription last moved a byte.
	activeAt map[string]time.Time
	served   int
	// failing holds why each job that is failing does so.
	failing map[job]error
	// countingFault is what the latest test of Xray's counting found, at countingTestedAt.
	countingFault    error
	countingTestedAt time.Time
	xrayVersion      string
	// setup is the last that could be read.
	setup *nodeapi.Setup
}

// job is something that a node does each round, in words that follow "cannot".
type job string

const (
	following job = "follow Signpost"
	reporting job = "report traffic"
	reaching  job = "reach Xray"
	counting  job = "count traffic"
	serving   job = "update Xray's users"
	refusing  job = "refuse former users' open connections"
	posing    job = "pose as another site, so nobody can connect"
	guarding  job = "keep subscribers from what is not allowed"
	suiting   job = "suit every app"
)

// Run works until ctx ends. It fails only if it cannot begin.
func Run(ctx context.Context, o Options) (err error) {
	n := &node{Options: o, activeAt: map[string]time.Time{}, failing: map[job]error{}}
	if n.state, err = loadState(n.StateFile); err != nil {
		return err
	}
	if err := n.save(); err != nil {
		return err
	}
	n.awaitXray(ctx, time.After(xrayStartsWithin))
	for ctx.Err() == nil {
		next := time.After(about(n.PollEvery))
		n.round(ctx)
		if n.failing[reaching] != nil {
			n.awaitXray(ctx, next)
			continue
		}
		select {
		case <-next:
		case <-ctx.Done():
		}
	}
	return n.stop(context.WithoutCancel(ctx))
}

// xrayStartsWithin is how long the first round waits for an Xray that was started with the node.
// It is less than systemd's pause between Xray's restarts, so the node still reports one that keeps failing.
const xrayStartsWithin = time.Second

// awaitXray returns when Xray answers, or else at the deadline.
func (n *node) awaitXray(ctx context.Context, deadline <-chan time.Time) {
	for {
		select {
		case <-deadline:
			return
		case <-ctx.Done():
			return
		case <-time.After(100 * time.Millisecond):
		}
		if x, err := xrayapi.Dial(ctx, n.XrayAPI); err == nil {
			x.Close()
			return
		}
	}
}

// about returns a time within a fifth of the given one, so that nodes which start together drift apart.
func about(d time.Duration) time.Duration {
	return time.Duration(float64(d) * (0.8 + 0.4*rand.Float64()))
}

func (n *node) round(ctx context.Context) {
	// The first round serves users before it reports, so that the report says how that went.
	first := n.reportedAt.IsZero()
	upToDate := false
	if !first && n.reportIsDue() {
		n.withXray(ctx, func(x *xrayapi.Conn) { _ = n.count(ctx, x) })
		// Its reply can stand in for this round's poll, unless that would leave no polls at all.
		upToDate = n.report(ctx) && n.ReportEvery >= 2*n.PollEvery
	}
	switch {
	case n.refreshIsDue():
		// Reading all users waits for Xray, since systemd restarts the node each time that Xray fails to start.
		n.withXray(ctx, func(*xrayapi.Conn) { n.note(ctx, following, n.follow(ctx)) })
	case !upToDate:
		n.note(ctx, following, n.follow(ctx))
	}
	n.withXray(ctx, func(x *xrayapi.Conn) { n.tend(ctx, x) })
	if first {
		n.report(ctx)
	}
}

// reportIsDue allows for rounds that begin a moment early or late.
func (n *node) reportIsDue() bool { return time.Since(n.reportedAt) >= n.ReportEvery-n.PollEvery/2 }

func (n *node) withXray(ctx context.Context, work func(*xrayapi.Conn)) {
	x, err := xrayapi.Dial(ctx, n.XrayAPI)
	n.note(ctx, reaching, err)
	if err != nil {
		n.served, n.xrayVersion = 0, ""
		return
	}
	defer x.Close()
	work(x)
}

// tend counts before it adds any user. A restarted Xray is then always seen
// with no counters, which is how the node knows to count from zero again.
func (n *node) tend(ctx context.Context, x *xrayapi.Conn) {
	known := n.count(ctx, x)
	if n.state.Users == nil {
		return // Knowing nothing is no reason to disconnect whom Xray has.
	}
	active := n.active()
	n.note(ctx, serving, n.serve(ctx, x, active))
	n.note(ctx, refusing, n.refuse(ctx, x, known, active))
}

// stop takes a last reading, since Xray may be the next to stop.
func (n *node) stop(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	n.withXray(ctx, func(x *xrayapi.Conn) { _ = n.count(ctx, x) })
	return n.save()
}

func (n *node) save() error {
	err := n.state.save(n.StateFile)
	n.unsaved = err != nil
	return err
}

// note logs a failure when it begins and when it ends, not on every round.
func (n *node) note(ctx context.Context, j job, err error) {
	switch {
	case ctx.Err() != nil:
	case err != nil && (n.failing[j] == nil || err.Error() != n.failing[j].Error()):
		n.failing[j] = err
		slog.WarnContext(ctx, "cannot "+string(j), "error", err)
	case err == nil && n.failing[j] != nil:
		delete(n.failing, j)
		slog.InfoContext(ctx, "can "+string(j)+" again")
	}
}

func (n *node) vitals(ctx context.Context) nodeapi.Vitals {
	maps.DeleteFunc(n.activeAt, func(_ string, at time.Time) bool { return time.Since(at) > nodeapi.ActiveFor })
	if n.xrayVersion == "" {
		n.xrayVersion = xrayVersion(ctx, n.XrayProgram)
		n.note(ctx, suiting, checkVersion(n.xrayVersion))
	}
	n.withXray(ctx, func(x *xrayapi.Conn) { n.survey(ctx, x) })
	troubles := n.troubles()
	text, _ := nodeapi.Describe(troubles)
	return nodeapi.Vitals{
		Version: n.Version, XrayVersion: n.xrayVersion,
		Users: int64(n.served), Active: int64(len(n.activeAt)), Setup: n.setup,
		Troubles: troubles, Trouble: schema.Shorten(text.EN, nodeapi.MaxTrouble),
	}
}

const stateFormat = 2

// state is what lets a node that starts during an outage serve its users and
// lose no traffic. It holds credentials, so only its owner can read the file.
type state struct {
	Format int   `json:"format"`
	Cursor int64 `json:"cursor"`
	// Users is nil until Signpost has been heard from.
	Users        map[string]nodeapi.User `json:"users"`
	TariffGroups nodeapi.TariffGroups    `json:"tariffGroups,omitempty"`
	// Readings are Xray's counters as they were last read, by email, and nil until then.
	Readings   map[string]xrayapi.Counter `json:"readings"`
	Unreported map[string]nodeapi.Usage   `json:"unreported"`
	// Unconfirmed are the reports that Signpost may or may not have counted, made at SendingSince.
	Unconfirmed  []nodeapi.Report `json:"unconfirmed,omitempty"`
	SendingSince time.Time        `json:"sendingSince,omitzero"`

	// Sending is format 1's only unconfirmed report.
	Sending *nodeapi.Report `json:"sending,omitempty"`
}

func loadState(path string) (state, error) {
	s := state{Format: stateFormat}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return s, fmt.Errorf("read %s: %w; delete it to start afresh, at the loss of any unreported traffic", path, err)
	}
	if s.Format == 1 {
		s.upgrade()
	}
	if s.Format != stateFormat {
		return s, fmt.Errorf("%s is in format %d, from a newer Signpost", path, s.Format)
	}
	if s.Unreported == nil {
		s.Unreported = map[string]nodeapi.Usage{}
	}
	return s, nil
}

// upgrade takes format 1, whose node zeroed the counters as it read them. All that they hold is therefore new.
func (s *state) upgrade() {
	s.Format, s.Readings = stateFormat, map[string]xrayapi.Counter{}
	if s.Sending != nil {
		s.Unconfirmed, s.Sending = []nodeapi.Report{*s.Sending}, nil
	}
}

func (s state) save(path string) error {
	data, err := json.Marshal(s)
	if err == nil {
		err = atomicfile.Write(path, data)
	}
	if err != nil {
		return nodeapi.Trouble{Code: nodeapi.StateUnsaved, Subject: err.Error()}
	}
	return nil
}
