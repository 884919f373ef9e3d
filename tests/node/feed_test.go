package node_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestRunningNodesHearOfASaleOnASuccessor(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	want, node := Credentials(w.Sell(3, 0)...), w.Follow("acme")
	Equal(t, "at first", node.Serves(), want)

	w.Remove("providers/acme")
	w.Provider("heir", nil, OldDomain)
	id := Text(w.Desk("heir").API("POST", "/subscriptions", Object{"months": 1}).OK(t), "uuid")
	want[id] = w.Credential(id)
	heirsNode := w.Follow("heir")
	heirsNode.Serves()
	w.CLI("provider", "rename", "acme", "heir", "--yes").OK(t)
	Equal(t, "the nodes of both", []map[string]string{node.Serves(), heirsNode.Serves()}, []map[string]string{want, want})
}

func endLongAgo(s *subscription.Subscription) { EndAt(s, time.Now().AddDate(-2, 0, 0)) }

func TestTheDeadLeaveTheFeed(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	sold, asleep, awake := w.Sell(30, 0), w.Follow("acme"), w.Follow("acme")
	asleep.Serves()
	w.ChangeAll(sold[:10], endLongAgo)
	w.ChangeAll(sold[10:20], (*subscription.Subscription).Delete)
	living := Credentials(sold[20:]...)
	Equal(t, "a node that is awake", awake.Serves(), living)
	Lacks(t, w.Follow("acme").Page().Body, sold[0].Credential, sold[0].UUID, sold[10].UUID)

	w.Sweep()
	Equal(t, "it need not start afresh", awake.Page().OK(t)["reset"], any(false))
	Equal(t, "a node that slept through it", asleep.Serves(), living)
	fresh := w.Follow("acme")
	const tokenNodeAndFeed = 4
	Equal(t, "a new node's reads", w.Meter.During(func() { fresh.Page() }).Reads, int64(len(living)+tokenNodeAndFeed))

	w.ChangeAll(sold[:1], AddMonth)
	living[sold[0].UUID] = sold[0].Credential
	Equal(t, "after a renewal", []map[string]string{awake.Serves(), asleep.Serves(), fresh.Serves()}, []map[string]string{living, living, living})
}

func TestARemovalBetweenTwoPagesIsNotMissed(t *testing.T) {
	Slow(t, "it needs large data")
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	sold := w.Sell(1100, 0)
	for i := range 2 { // The second node starts on a feed that has been pruned before.
		node := w.Follow("acme")
		Equal(t, "there is more", node.Page().OK(t)["more"], any(true))
		w.ChangeAll(sold[i:i+1], (*subscription.Subscription).Delete)
		w.Sweep()
		Equal(t, "users", node.Serves(), Credentials(sold[i+1:]...))
	}
}

func TestAnOverlongReportIsRefusedByName(t *testing.T) {
	w := ParallelWorld(t)
	body := `{"id": "r", "usage": [` + strings.Repeat("{},", 340_000) + `{}]}`
	Send(t, http.MethodPost, w.URL+"/api/node/traffic", body, "Authorization", "Bearer "+w.NodeToken("acme")).Refused(t, 400, "usage: expected at most 5000")
}

func TestOneProvidersReportsLeaveRoomForAnothers(t *testing.T) {
	w := ParallelWorld(t)
	busy, other := w.NodeToken("acme"), w.NodeToken("other")
	// Commits stall, so acme's reports keep their places.
	var commits atomic.Int64
	resume := make(chan struct{})
	w.Meter.AroundCommit.Store(new(func(commit func() error) error {
		if commits.Add(1) == 1 {
			<-resume
		}
		return commit()
	}))
	statuses := make(chan map[int]int)
	go func() {
		statuses <- AtOnce(20, func(i int) int { return w.ReportWith(busy, fmt.Sprint(i), nil).Status })
	}()
	Eventually(t, "the first report", func() bool { return commits.Load() == 1 })
	w.ReportWith(other, "r", nil).OK(t)
	close(resume)
	Equal(t, "acme's reports", <-statuses, map[int]int{200: 20})
}
