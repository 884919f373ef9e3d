package migration_test

import (
	"context"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
	"github.com/signpost-vpn/signpost/internal/local/standin"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// threePages is a fleet that takes three pages of the fan-out.
const threePages, onePage = 850, 400

func TestEventsThatComeTwiceAtOnce(t *testing.T) {
	Slow(t, "it needs large data")
	var second func(serve.Function) stack.Deliver
	w := FleetWorld(t, threePages, func(o *Setup) {
		o.Triggers = func(f serve.Function, direct stack.Deliver) stack.Deliver {
			return func(ctx context.Context, e emulator.Event) bool {
				if second == nil {
					return direct(ctx, e)
				}
				both := []stack.Deliver{direct, second(f)}
				return AtOnce(2, func(i int) bool { return both[i](ctx, e) })[true] == 2
			}
		}
	})
	other := w.Open()
	second = func(f serve.Function) stack.Deliver { return stack.InProcess(other.Handler(f)) }
	w.Write("providers/acme", Moves(OldDomain, NewDomain))
	Eventually(t, "the end", func() bool { return Text(w.Doc("providers/acme"), "status.migration.state") == "done" })
	w.Settle()
	w.CheckMigrated(threePages, 0)
}

func TestEventsThatComeLateAndBackwards(t *testing.T) {
	Slow(t, "it needs large data")
	var mu sync.Mutex
	var held, all []func()
	var holding atomic.Bool
	w := FleetWorld(t, 50, func(o *Setup) {
		o.Triggers = func(_ serve.Function, direct stack.Deliver) stack.Deliver {
			return func(ctx context.Context, e emulator.Event) bool {
				if !holding.Load() {
					return direct(ctx, e)
				}
				mu.Lock()
				defer mu.Unlock()
				held = append(held, func() { Equal(t, "delivered", direct(ctx, e), true) })
				return true
			}
		}
	})
	holding.Store(true)
	for _, edit := range []Object{Moves(OldDomain, ThirdDomain), Moves(), Moves(OldDomain, NewDomain)} {
		w.Edit("providers/acme", edit)
	}
	for batch := []func(){func() {}}; len(batch) > 0; {
		for _, deliver := range slices.Backward(batch) {
			deliver()
		}
		w.Settle()
		mu.Lock()
		all, batch, held = append(all, batch...), held, nil
		mu.Unlock()
	}
	w.CheckMigrated(50, 0)
	replay := w.Meter.During(func() {
		for _, deliver := range all {
			deliver()
		}
	})
	Equal(t, "writes when every event comes again", replay.Writes, 0)
}

func TestAWalkThatRunsOutOfTimeContinues(t *testing.T) {
	Slow(t, "it needs large data")
	w := FleetWorld(t, threePages, func(o *Setup) { o.Settings.WorkBudget = time.Nanosecond })
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.CheckMigrated(threePages, 0)
	Equal(t, "invocations", Number(w.Doc("deliveries/migration-acme"), "turn"), 3)
}

func TestTheSweepResumesADelivery(t *testing.T) {
	w := FleetWorld(t, 50)
	w.Muted.Store(true)
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.Sweep()
	w.Edit("deliveries/migration-acme", Object{"updatedAt": time.Now().Add(-time.Hour)})
	w.Muted.Store(false)
	Equal(t, "flags while events are lost", w.Flags(), nil)
	w.Sweep()
	w.CheckMigrated(50, 0)
}

func TestAMigrationSurvivesLostCommitReplies(t *testing.T) {
	w := FleetWorld(t, onePage+50)
	defer w.SpoilCommits(1, 0.4)()
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.CheckMigrated(onePage+50, 0)
}

func TestADeviceDeletedMidwayStaysDeleted(t *testing.T) {
	Slow(t, "it needs large data")
	w := FleetWorld(t, 51, Without("DeliveryWritten"))
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	victim := w.DB.Doc("devices/" + DeviceID("acme00050", OldDomain))
	deleteFirst := func(commit func() error) error {
		_, _ = victim.Delete(w.Ctx) // After the walk has read it.
		return commit()
	}
	w.Meter.AroundCommit.Store(&deleteFirst)
	walk := stack.InProcess(w.Open().Handler(Function("DeliveryWritten")))
	Equal(t, "delivered", walk(w.Ctx, emulator.Event{Path: "deliveries/migration-acme"}), true)
	w.Settle()
	Equal(t, "devices", len(w.All("devices")), 50)
	w.CheckMigrated(50, 0)
}

// fcmGate stands in front of the FCM stand-in. refuse may answer in its place.
type fcmGate struct {
	*httptest.Server
	behind atomic.Pointer[World]
}

func newFCMGate(t *testing.T, refuse func(http.ResponseWriter) bool) *fcmGate {
	gate := &fcmGate{}
	proxy := &httputil.ReverseProxy{Transport: HTTPClient.Transport, Rewrite: func(r *httputil.ProxyRequest) {
		target, _ := url.Parse(gate.behind.Load().URL)
		r.SetURL(target)
	}}
	gate.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !refuse(w) {
			proxy.ServeHTTP(w, r)
		}
	}))
	t.Cleanup(gate.Close)
	return gate
}

// failWith refuses every push with a status and a Retry-After, if that is not empty.
func failWith(status int, retryAfter string) func(http.ResponseWriter) bool {
	return func(w http.ResponseWriter) bool {
		if retryAfter != "" {
			w.Header().Set("Retry-After", retryAfter)
		}
		standin.FCMError(w, status, "INTERNAL")
		return true
	}
}

func (g *fcmGate) use(o *Setup) { o.Settings.FCMEmulator = g.Listener.Addr().String() }

func TestFCMAnswers429And500(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	var calls atomic.Int64
	gate := newFCMGate(t, func(w http.ResponseWriter) bool {
		n := calls.Add(1)
		if n > 150 || n%3 == 0 {
			return false
		}
		w.Header().Set("Retry-After", "1")
		standin.FCMError(w, []int{0, 429, 500}[n%3], []string{"", "QUOTA_EXCEEDED", "INTERNAL"}[n%3])
		return true
	})
	w := FleetWorld(t, 100, gate.use)
	gate.behind.Store(w)
	w.Write("providers/acme", Moves(OldDomain, NewDomain))
	w.HurryPushes()
	w.CheckMigrated(100, 0)
}

func TestFCMIsDownThroughout(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	gate := newFCMGate(t, failWith(500, ""))
	w := FleetWorld(t, onePage+50, gate.use)
	w.Write("providers/acme", Moves(OldDomain, NewDomain))
	Eventually(t, "every flag", func() bool { return w.Progress() == "pushing: 450 flagged, 0 pushed, 0 failed, 0 moved" })
	Equal(t, "flags", len(w.Flags()), 450)

	// A device that has moved needs no push any more.
	w.App(w.URL, "acme00002", "ack", Object{"deviceId": DeviceID("acme00002", OldDomain), "subscriptionNewDomain": NewDomain}).OK(t)
	Eventually(t, "both pages to wait", func() bool { return len(w.WaitingPages(AcmesMigration)) == 2 })
	w.AgePushes(AcmesMigration, w.WaitingPages(AcmesMigration), 2*time.Hour)
	w.Settle()
	Equal(t, "an hour later", w.Progress(), "done: 450 flagged, 0 pushed, 404 failed, 1 moved")
	Equal(t, "an outage proves no token dead", Text(w.Doc("devices/"+DeviceID("acme00000", OldDomain)), "fcmToken"), "dead-0")
}

func TestARefusedMessageKeepsItsToken(t *testing.T) {
	gate := newFCMGate(t, func(w http.ResponseWriter) bool {
		standin.FCMError(w, 400, "INVALID_ARGUMENT")
		return true
	})
	w := FleetWorld(t, 10, gate.use)
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	Equal(t, "progress", w.Progress(), "done: 10 flagged, 0 pushed, 9 failed, 0 moved")
	Equal(t, "token", Text(w.Doc("devices/"+DeviceID("acme00002", OldDomain)), "fcmToken"), "token-of-acme00002")
}

func TestProcessesAreKilledMidway(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	walker, sender := &Remote{}, &Remote{}
	var pushes atomic.Int64
	gate := newFCMGate(t, func(http.ResponseWriter) bool {
		if pushes.Add(1) == 100 {
			sender.Kill()
		}
		return false
	})
	w := FleetWorld(t, threePages, gate.use, InProcesses(map[string]*Remote{"DeliveryWritten": walker, "PushWritten": sender}))
	gate.behind.Store(w)
	w.Write("providers/acme", Moves(OldDomain, NewDomain))
	Eventually(t, "the delivery", func() bool {
		return w.Doc("deliveries/migration-acme") != nil && Dig(w.Doc("providers/acme"), "status.problems") != nil
	})

	killed := make(chan bool, 1)
	kill := sync.OnceFunc(func() {
		Eventually(t, "the walker", func() bool { url, _ := walker.Current(); return url != "" })
		walker.Kill()
		killed <- true
	})
	killAfterFirst := func(commit func() error) error {
		err := commit()
		// The provider's own trigger may still be committing too.
		if Text(w.Doc("deliveries/migration-acme"), "cursor") != "" {
			kill()
		}
		return err
	}
	w.Meter.AroundCommit.Store(&killAfterFirst)
	walker.Start(w, "DeliveryWritten")
	<-killed
	w.Meter.AroundCommit.Store(nil)
	Equal(t, "flags when the walker died", len(w.Flags()), onePage-1)
	walker.Start(w, "DeliveryWritten")

	sender.Start(w, "PushWritten")
	_, first := sender.Current()
	<-first.Exited()
	w.AgePushes(AcmesMigration, w.All("deliveries/migration-acme/pushes"), 0) // In place of waiting out the dead process's lease.
	sender.Start(w, "PushWritten")
	w.Settle()
	w.CheckMigrated(threePages, onePage)
}

func TestAMigrationThatOvertakesAnImport(t *testing.T) {
	Slow(t, "it needs large data")
	w := ParallelWorld(t)
	w.Provider("acme", Object{"maxDevices": 100}, OldDomain, NewDomain)
	w.Seed("acme", OldDomain, 300, MixedTokens)
	w.Edit("providers/acme", Moves(OldDomain, NewDomain))
	w.CheckMigrated(300, 0)
	w.CheckSeats("acme", 100, 200)
}
