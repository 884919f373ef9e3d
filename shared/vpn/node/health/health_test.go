package health

import (
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

var noon = time.Date(2027, 1, 2, 12, 0, 0, 0, time.UTC)

// heard returns a node that has had 100 active users earlier in the day, and then sent vitals some time ago.
func heard(ago time.Duration, v nodeapi.Vitals) Node {
	busy := Health{}.after(&nodeapi.Vitals{Active: 100}, nodeapi.Usage{}, noon.Add(-time.Hour))
	return Node{Name: "riga", HeardAt: noon.Add(-ago), Health: busy.after(&v, nodeapi.Usage{}, noon.Add(-ago))}
}

func failingAt(job nodeapi.Job, users int64) Node {
	troubles := []nodeapi.Trouble{{Job: job, Code: nodeapi.XrayTooOld, Subject: "Ping"}}
	return heard(0, nodeapi.Vitals{Users: users, Troubles: troubles, Trouble: "in English"})
}

func TestStatesAndVerdicts(t *testing.T) {
	servers := []protocol.Server{{Name: "riga", Protocol: protocol.VLESS, Host: "riga.example", Port: 443}}
	for name, c := range map[string]struct {
		node    Node
		state   State
		outcome Outcome
	}{
		"never heard":                    {Node{Name: "riga"}, Unheard, CannotKnow},
		"heard ten minutes ago":          {heard(silentAfter, nodeapi.Vitals{}), Working, Connects},
		"heard a second earlier":         {heard(silentAfter+time.Second, nodeapi.Vitals{}), Silent, Fails},
		"Xray is away":                   {failingAt(nodeapi.Reaching, 0), Troubled, Fails},
		"the target is away":             {failingAt(nodeapi.Posing, 5), Troubled, Fails},
		"traffic is not counted":         {failingAt(nodeapi.Counting, 5), Troubled, Connects},
		"former users are not refused":   {failingAt(nodeapi.Refusing, 5), Troubled, Connects},
		"some users are served":          {failingAt(nodeapi.Serving, 5), Troubled, CannotKnow},
		"no user is served":              {failingAt(nodeapi.Serving, 0), Troubled, Fails},
		"a job of a later release":       {failingAt("later", 5), Troubled, CannotKnow},
		"an older node that has users":   {heard(0, nodeapi.Vitals{Users: 5, Trouble: "cannot update Xray's users: why"}), Troubled, CannotKnow},
		"an older node that has no user": {heard(0, nodeapi.Vitals{Trouble: "text"}), Troubled, Fails},
	} {
		t.Run(name, func(t *testing.T) {
			f := Fleet{Nodes: []Node{c.node}}
			judge(f.Nodes, noon)
			if state, outcome := f.Nodes[0].State, f.Judge(servers, nil).Outcome; state != c.state || outcome != c.outcome {
				t.Errorf("got %s and %s, want %s and %s", state, outcome, c.state, c.outcome)
			}
		})
	}
}

func TestANodeLooksBlockedOnlyBesideBusyOnes(t *testing.T) {
	for name, c := range map[string]struct {
		own, other int64
		want       State
	}{
		"a fifth is left":         {20, 100, Working},
		"less than a fifth":       {19, 100, Blocked},
		"both shrink by night":    {12, 12, Working},
		"too few to tell from it": {0, 9, Working},
	} {
		t.Run(name, func(t *testing.T) {
			nodes := []Node{heard(0, nodeapi.Vitals{Active: c.own}), heard(0, nodeapi.Vitals{Active: c.other})}
			if judge(nodes, noon); nodes[0].State != c.want {
				t.Errorf("got %s, want %s", nodes[0].State, c.want)
			}
		})
	}
}

func TestOnlyKnownCodesAreTranslated(t *testing.T) {
	for want, n := range map[string]Node{
		"нет связи с Xray: в этом старом Xray нет Ping; обновите его": failingAt(nodeapi.Reaching, 0),
		"in English":            failingAt("later", 0),
		"cannot reach Xray: no": heard(0, nodeapi.Vitals{Trouble: "cannot reach Xray: no"}),
	} {
		if got := n.Troubles()[0].In(lang.Russian); !strings.HasSuffix(got, "сообщает: "+want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
