package harness

import (
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"time"
)

// trap holds one of a node's requests at the gate, unanswered.
type trap struct {
	requestsLeft atomic.Int64
	// deliver lets Signpost see the request all the same.
	deliver bool
	sprung  atomic.Bool
}

func (t *trap) catches(r *http.Request, signpost http.Handler) bool {
	if t == nil || t.requestsLeft.Add(-1) != 0 {
		return false
	}
	if t.deliver {
		signpost.ServeHTTP(httptest.NewRecorder(), r)
	}
	_, _ = io.Copy(io.Discard, r.Body) // Only then does the server notice that the node has gone.
	t.sprung.Store(true)
	<-r.Context().Done()
	return true
}

// KillNodeAt starts the node afresh, and kills it while it waits for the reply to its nth request.
func (v *VPN) KillNodeAt(n int, delivered bool, flags ...string) {
	v.T.Helper()
	v.Node.Kill()
	t := &trap{deliver: delivered}
	t.requestsLeft.Store(int64(n))
	v.trap.Store(t)
	v.StartNode(flags...)
	Must(v.T, v.Node.Await(v.Ctx, t.sprung.Load))
	v.Node.Kill()
}

// AgeNode lets time pass for the node alone: it restarts it with its users' expiries and resets that much earlier.
func (v *VPN) AgeNode(by time.Duration) {
	v.T.Helper()
	v.Node.Kill()
	state := Parse(v.T, ReadFile(v.T, v.stateFile))
	for _, user := range state["users"].(Object) {
		for field := range user.(Object) {
			if at, err := time.Parse(time.RFC3339, Text(user, field)); err == nil {
				user.(Object)[field] = at.Add(-by)
			}
		}
	}
	aged, err := json.Marshal(state)
	Must(v.T, err)
	Must(v.T, os.WriteFile(v.stateFile, aged, 0o600))
	v.StartNode()
}
