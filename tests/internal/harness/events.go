package harness

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"cloud.google.com/go/firestore"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/signpost-vpn/signpost/functions"
	"github.com/signpost-vpn/signpost/functions/serve"
	"github.com/signpost-vpn/signpost/internal/local/child"
	"github.com/signpost-vpn/signpost/internal/local/emulator"
	"github.com/signpost-vpn/signpost/internal/local/stack"
)

func FleetWorld(t *testing.T, n int, options ...func(*Setup)) *World {
	w := ParallelWorld(t, options...)
	w.Provider("acme", nil, OldDomain, NewDomain, ThirdDomain)
	w.Fleet("acme", OldDomain, n, MixedTokens)
	return w
}

func DenyCommit(func() error) error { return status.Error(codes.PermissionDenied, "injected") }

// SpoilCommits fails a share of the commits, half of them after they have landed.
func (w *World) SpoilCommits(seed uint64, share float64) (stop func()) {
	var mu sync.Mutex
	random := rand.New(rand.NewPCG(seed, 0))
	spoil := func(commit func() error) error {
		mu.Lock()
		draw, code := random.Float64(), []codes.Code{codes.Unavailable, codes.DeadlineExceeded, codes.Internal}[random.IntN(3)]
		mu.Unlock()
		if draw >= share {
			return commit()
		}
		if draw < share/2 {
			_ = commit()
		}
		return status.Error(code, "injected")
	}
	w.Meter.AroundCommit.Store(&spoil)
	return func() { w.Meter.AroundCommit.Store(nil) }
}

func Function(name string) serve.Function {
	return functions.Catalog()[slices.IndexFunc(functions.Catalog(), func(f serve.Function) bool { return f.Name == name })]
}

const AcmesMigration = "migration-acme"

// WaitingPages returns the pages of a delivery that FCM did not take, by id.
func (w *World) WaitingPages(delivery string) map[string]Object {
	pages := w.All("deliveries/" + delivery + "/pushes")
	maps.DeleteFunc(pages, func(_ string, page Object) bool { return Number(page, "attempts") == 0 || Text(page, "claim") != "" })
	return pages
}

// HurryPushes cuts every pause short until the migration is done.
func (w *World) HurryPushes() {
	Eventually(w.T, "the pushes", func() bool {
		w.AgePushes(AcmesMigration, w.WaitingPages(AcmesMigration), 0)
		return Text(w.Doc("providers/acme"), "status.migration.state") == "done"
	})
	w.Settle()
}

// AgePushes makes queued pages due at once, and older by the given time.
func (w *World) AgePushes(delivery string, pages map[string]Object, by time.Duration) {
	for id := range pages {
		_, _ = w.DB.Doc("deliveries/"+delivery+"/pushes/"+id).Update(w.Ctx, []firestore.Update{
			{Path: "notBefore", Value: time.Now()}, {Path: "createdAt", Value: time.Now().Add(-by)}, {Path: "turn", Value: firestore.Increment(1)},
		})
	}
}

// Remote is a trigger in a process of its own, which a test can kill.
type Remote struct {
	mu      sync.Mutex
	url     string
	Process *child.Process
}

func (r *Remote) Start(w *World, name string) {
	r.Set(w.ServeProcess("FUNCTION_TARGET=" + name))
}

func (r *Remote) Set(url string, process *child.Process) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.url, r.Process = url, process
}

func (r *Remote) Current() (string, *child.Process) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.url, r.Process
}

func (r *Remote) Kill() {
	_, process := r.Current()
	process.Kill()
}

func InProcesses(remotes map[string]*Remote) func(*Setup) {
	return func(o *Setup) {
		o.Triggers = func(f serve.Function, direct stack.Deliver) stack.Deliver {
			if remotes[f.Name] == nil {
				return direct
			}
			return func(ctx context.Context, e emulator.Event) bool {
				url, _ := remotes[f.Name].Current()
				return url != "" && Post(ctx, url, e)
			}
		}
	}
}
