package node_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestHeldTrafficIsExactPromptAndNeverAnHourOld(t *testing.T) {
	t.Parallel()
	ForEachSeed(t, func(t *testing.T, dice *rand.Rand) {
		const limit = 1000
		w := NewWorld(t, Without("ProviderWritten"))
		sold, nodes := w.Sell(14, limit), []string{w.NodeToken("acme"), w.NodeToken("acme"), w.NodeToken("acme")}
		used, limits := map[string]int{}, map[string]int{}
		for _, s := range sold {
			used[s.UUID], limits[s.UUID] = 0, limit
		}
		loseAReply := func(commit func() error) error {
			w.Meter.AroundCommit.Store(nil)
			_ = commit()
			return status.Error(codes.DeadlineExceeded, "the reply is lost")
		}
		for step := range 25 {
			one := sold[dice.IntN(len(sold))].UUID
			switch dice.IntN(8) {
			case 0:
				err := w.Change(one, func(s *subscription.Subscription) { s.ResetTraffic() })
				Must(t, err)
				used[one] = 0
			case 1:
				limits[one] = used[one] + 1 + dice.IntN(300)
				err := w.Change(one, func(s *subscription.Subscription) { s.SetTrafficLimit(int64(limits[one])) })
				Must(t, err)
			case 2:
				w.AgeHeldTraffic(53 * time.Minute)
				w.Meter.AroundCommit.Store(&loseAReply)
				w.Watch()
				Equal(t, "what users see within the hour", w.Shown(), used)
			default:
				reports := make([][]Object, len(nodes))
				for i := range nodes {
					for _, s := range sold[dice.IntN(7):] {
						bytes := dice.IntN(60)
						reports[i], used[s.UUID] = append(reports[i], Object{"id": s.UUID, "download": bytes}), used[s.UUID]+bytes
					}
				}
				if dice.IntN(2) == 0 {
					w.Meter.AroundCommit.Store(&loseAReply)
				}
				withReleasedNode := dice.IntN(4) == 0
				AtOnce(len(nodes)+1, func(i int) any {
					i %= len(nodes) // The first node sends twice.
					if withReleasedNode && i == 1 {
						return w.Report(nodes[i], fmt.Sprint(step, "-", i), reports[i]...).OK(t)["counted"]
					}
					return w.ReportWith(nodes[i], fmt.Sprint(step, "-", i), nil, reports[i]...).OK(t)["counted"]
				})
			}
			w.Meter.AroundCommit.Store(nil)
			for _, user := range Items(w.Poll(nodes[0], 0), "users") {
				id := Text(user, "id")
				Equal(t, fmt.Sprint("served at ", used[id], " of ", limits[id]), Text(user, "credential") != "", used[id] < limits[id])
			}
		}
		w.AgeHeldTraffic(53 * time.Minute)
		w.Watch()
		Equal(t, "what users see in the end", w.Shown(), used)
	})
}

func TestAReportCostsTheSameForAnyNumberOfSubscriptions(t *testing.T) {
	Slow(t, "it needs large data")
	w := ParallelWorld(t)
	sold, token := w.Sell(450, 1000), w.NodeToken("acme")
	w.ReportWith(token, "first", nil, Downloads(sold, 1)...).OK(t)
	for _, n := range []int{10, 450} {
		spent := w.Meter.During(func() { w.ReportWith(token, fmt.Sprint(n), nil, Downloads(sold[:n], 1)...).OK(t) })
		Equal(t, fmt.Sprint("cost with ", n), spent, Cost{Reads: 8, Writes: 6})
	}
	version := Number(w.ReportWith(token, "all at once", nil, Downloads(sold, 1000)...).OK(t), "version")
	Equal(t, "subscriptions cut off by one report", []int{version, len(Items(w.Poll(token, 450), "users"))}, []int{900, 450})
	long := make([]Object, 5001)
	for i := range long {
		long[i] = Object{"id": sold[0].UUID}
	}
	w.ReportWith(token, "too long", nil, long...).Refused(t, 400, "at most 5000")
}

func TestHeldTrafficGoesWithItsProvider(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	sold, token, want := w.Sell(10, 100), w.NodeToken("acme"), map[string]int{}
	w.ReportWith(token, "before", nil, Downloads(sold, 60)...).OK(t)
	w.CLI("provider", "rename", "acme", "apex", "--yes").OK(t)
	w.ReportWith(token, "before", nil, Downloads(sold, 60)...).OK(t)
	w.ReportWith(token, "after", nil, Downloads(sold, 40)...).OK(t)
	for _, s := range sold {
		want[s.UUID] = 100
	}
	Equal(t, "all are used up", w.Shown(), want)
	Equal(t, "the node's day", Number(w.CLI("node", "list", "apex", "--json").JSON(t), "0.health.days.0.download"), 1000)
	w.CLI("provider", "delete", "apex", "--yes").OK(t)
	Equal(t, "held after a delete", w.All("heldTraffic"), nil)
}

func TestSilentAndBlockedNodesAreProblems(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain)
	names, tokens := []string{"amsterdam", "berlin", "riga", "spare"}, map[string]string{}
	issue := func(name string) {
		tokens[name] = Text(w.CLI("node", "token", "acme", "--name", name, "--json").JSON(t), "token")
	}
	for _, name := range names {
		issue(name)
	}
	statesWith := func(active ...int) (states []string) {
		for i, n := range active {
			w.ReportWith(tokens[names[i]], "-", Object{"users": 900, "active": n}).OK(t)
		}
		w.Watch()
		for _, node := range w.CLI("node", "list", "acme", "--json").JSON(t).([]any) {
			states = append(states, Text(node, "state"))
		}
		return states
	}
	well := []string{"working", "working", "working", "unheard"}
	Equal(t, "by day", statesWith(300, 200, 8), well)
	Equal(t, "by night, and a small node empty", statesWith(30, 25, 0), well)
	Equal(t, "problems", w.Problems("acme"), nil)
	Equal(t, "one falls away", statesWith(450, 6, 9), []string{"working", "blocked", "working", "unheard"})
	Contains(t, w.Problems("acme")["nodes"], "node berlin has lost most of its active users")
	w.ReportWith(tokens["berlin"], "-", Object{"active": 3}).OK(t)
	Equal(t, "writes while nothing changes", w.Meter.During(w.Watch).Writes, 0)

	w.Write("nodes/"+domain.Hash(tokens["riga"]), Object{"heardAt": time.Now().Add(-11 * time.Minute)})
	Equal(t, "one recovers and one is silent", statesWith(300, 190), []string{"working", "working", "silent", "unheard"})
	Contains(t, w.CLI("node", "list", "acme").OK(t), "node riga has been silent since", "900")
	issue("riga")
	Equal(t, "under a new token that it has yet to use", statesWith()[2], "silent")
	w.Poll(tokens["riga"], 0)
	w.Poll(tokens["spare"], 0)
	Equal(t, "after polls alone", statesWith(), []string{"working", "working", "working", "working"})

	w.Write("nodes/"+domain.Hash(tokens["riga"]), Object{"heardAt": time.Now().Add(-time.Hour)})
	w.Watch()
	Contains(t, w.Problems("acme")["nodes"], "riga")
	w.CLI("node", "revoke", "acme").OK(t)
	Equal(t, "problems once the nodes are retired", w.Problems("acme"), nil)
}
