package harness

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/upkeep/upgrade"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

const AppSecret = "secret-of-the-tests"

var SigningKey, _ = redirectformat.NewKey()

// World is a whole stack on a project of its own.
type World struct {
	*stack.Stack
	Settings     serve.Settings
	MainInstance *serve.Instance
	// Oversized is set by a test that expects an event too large to deliver.
	Oversized bool

	T   Tester
	Ctx context.Context
	// DB is the console: it is not metered and no rules apply.
	DB      *firestore.Client
	Meter   *Meter
	barrier chan struct{}
	// Muted drops all events, while a test lays out a state that needs no trigger.
	Muted atomic.Bool

	gateway     string
	gatewayOnce sync.Once
}

// Setup is what a test can change before its world starts.
type Setup struct {
	Settings serve.Settings
	// Triggers, if set, chooses how each trigger gets its events. Returning nil leaves it out.
	Triggers func(f serve.Function, direct stack.Deliver) stack.Deliver
}

var Serial atomic.Int64

func NewWorld(t Tester, options ...func(*Setup)) *World {
	t.Helper()
	ctx, cancel := context.WithCancel(context.Background())
	w := &World{T: t, Ctx: ctx, Meter: &Meter{t: t}, barrier: make(chan struct{}, 100)}
	o := Setup{Settings: serve.Settings{AppSecret: AppSecret, SigningKey: SigningKey, TrustedProxies: stack.Loopback, Dial: w.Meter.dial()}}
	o.Settings.Project = fmt.Sprintf("demo-%d-%d", os.Getpid(), Serial.Add(1))
	for _, option := range options {
		option(&o)
	}
	project := o.Settings.Project
	w.Meter.indexes = IndexesOf(t, o.Settings.Parts...)
	var err error
	w.Stack, err = stack.Listen(ctx, project, 0)
	Must(t, err)
	o.Settings.FirestoreEmulator = cmp.Or(o.Settings.FirestoreEmulator, Firestore().Host)
	o.Settings.SubscriptionURL = cmp.Or(o.Settings.SubscriptionURL, w.DomainURL(link.DomainMark))
	Must(t, w.Complete(&o.Settings))
	w.Settings = o.Settings
	w.MainInstance = w.Open()
	byName := map[string]http.Handler{}
	for _, f := range functions.Deployed(w.Settings) {
		byName[f.Service()] = w.MainInstance.Handler(f)
	}
	w.Serve(functions.Public(w.MainInstance), byName)
	w.startTriggers(o)
	w.DB, err = store.Open(ctx, project, Firestore().Host)
	Must(t, err)
	w.Put("system/sweep", Object{"format": upgrade.Format}) // A new database needs no step of the upgrade.
	Must(t, upgrade.Upgrader{DB: w.DB}.Run(ctx))
	Must(t, Firestore().Watch(ctx, project, "barrier", "barriers/{id}", func(emulator.Event) { w.barrier <- struct{}{} }))
	t.Cleanup(func() {
		w.Stop()
		Equal(t, "an event was too large", w.Events().Oversized > 0, w.Oversized)
		cancel()
		_ = w.DB.Close()
		Must(t, Firestore().Clear(context.Background(), project))
	})
	return w
}

// StoredInFormat has the next sweep upgrade the database from a format.
func (w *World) StoredInFormat(format int) {
	w.Remove("system/upgrade")
	w.Put("system/sweep", Object{"format": format})
}

func (w *World) startTriggers(o Setup) {
	for _, f := range functions.Deployed(w.Settings) {
		if f.Document == "" {
			continue
		}
		deliver := stack.InProcess(w.MainInstance.Handler(f))
		if o.Triggers != nil {
			deliver = o.Triggers(f, deliver)
		}
		if deliver == nil {
			continue
		}
		Must(w.T, w.Trigger(Firestore(), f.Name, f.Document, func(ctx context.Context, e emulator.Event) bool { return w.Muted.Load() || deliver(ctx, e) }))
	}
}

// ParallelWorld is NewWorld for a test that can share the machine. One that
// would starve the others, or counts on a cache or a rate limit not running out, runs alone.
func ParallelWorld(t *testing.T, options ...func(*Setup)) *World {
	t.Parallel()
	return NewWorld(t, options...)
}

// Without loses every event of the named triggers.
func Without(names ...string) func(*Setup) {
	return func(o *Setup) {
		o.Triggers = func(f serve.Function, direct stack.Deliver) stack.Deliver {
			if slices.Contains(names, f.Name) {
				return nil
			}
			return direct
		}
	}
}

// Open returns another instance on the same project.
func (w *World) Open(changes ...func(*serve.Settings)) *serve.Instance {
	settings := w.Settings
	for _, change := range changes {
		change(&settings)
	}
	in, err := serve.Open(w.Ctx, settings)
	Must(w.T, err)
	w.T.Cleanup(func() { _ = in.Close() })
	return in
}

// Metered returns a client for calling the subject packages under the meter.
func (w *World) Metered() *firestore.Client {
	db, err := store.Open(w.Ctx, w.Settings.Project, Firestore().Host, w.Meter.dial()...)
	Must(w.T, err)
	w.T.Cleanup(func() { _ = db.Close() })
	return db
}

// Instance starts another instance, with cold caches, and returns its address.
func (w *World) Instance(changes ...func(*serve.Settings)) string {
	server := httptest.NewServer(functions.Public(w.Open(changes...)))
	w.T.Cleanup(server.Close)
	return server.URL
}

// Settle waits until every event has been delivered, and so have the events of what those did.
func (w *World) Settle() {
	w.T.Helper()
	last := -1
	Within(w.T, 10*time.Minute, "events to settle", func() bool {
		if w.Events().Open > 0 {
			return false
		}
		// A write of our own shows that the emulator has sent the earlier events.
		_, _, err := w.DB.Collection("barriers").Add(w.Ctx, Object{})
		Must(w.T, err)
		<-w.barrier
		events := w.Events()
		quiet := events.Open == 0 && events.Seen == last
		last = events.Seen
		return quiet
	})
}

func (w *World) Sweep() { w.runScheduled("Sweep") }

func (w *World) Watch() { w.runScheduled("Watch") }

func (w *World) runScheduled(name string) {
	w.T.Helper()
	if !stack.InProcess(w.MainInstance.Handler(Function(name)))(w.Ctx, emulator.Event{}) {
		w.T.Fatalf("%s failed:\n%s", name, LastLines(Logs.String(), 5))
	}
	w.Settle()
}

// Put replaces a document as the console would, and does not wait.
func (w *World) Put(path string, doc Object) {
	w.T.Helper()
	_, err := w.DB.Doc(path).Set(w.Ctx, doc)
	Must(w.T, err)
}

// Set is Put, and then waits for the triggers.
func (w *World) Set(path string, doc Object) {
	w.T.Helper()
	w.Put(path, doc)
	w.Settle()
}

// Write changes fields by dotted path, and does not wait.
func (w *World) Write(path string, fields Object) {
	w.T.Helper()
	var updates []firestore.Update
	for key, value := range fields {
		updates = append(updates, firestore.Update{Path: key, Value: value})
	}
	_, err := w.DB.Doc(path).Update(w.Ctx, updates)
	Must(w.T, err)
}

func (w *World) Edit(path string, fields Object) {
	w.T.Helper()
	w.Write(path, fields)
	w.Settle()
}

func (w *World) Remove(path string) {
	w.T.Helper()
	_, err := w.DB.Doc(path).Delete(w.Ctx)
	Must(w.T, err)
	w.Settle()
}

func (w *World) Doc(path string) Object {
	w.T.Helper()
	snap, err := store.Get(w.Ctx, w.DB.Doc(path))
	Must(w.T, err)
	return snap.Data()
}

// All returns a collection's documents by id.
func (w *World) All(collection string) map[string]Object {
	w.T.Helper()
	snaps, err := w.DB.Collection(collection).Documents(w.Ctx).GetAll()
	Must(w.T, err)
	docs := map[string]Object{}
	for _, snap := range snaps {
		docs[snap.Ref.ID] = snap.Data()
	}
	return docs
}

// Provider creates a premium provider. extra is laid over it.
func (w *World) Provider(id string, extra Object, domains ...string) {
	w.T.Helper()
	w.Set("providers/"+id, With(Object{"name": id, "isPremium": true, "domains": domains}, extra))
}

// Problems returns status.problems by field.
func (w *World) Problems(id string) map[string]string {
	w.T.Helper()
	list, ok := Dig(w.Doc("providers/"+id), "status.problems").([]any)
	if !ok {
		w.T.Fatalf("provider %s has no status.problems", id)
	}
	problems := map[string]string{}
	for _, p := range list {
		problems[Text(p, "field")] += Text(p, "message")
	}
	return problems
}
