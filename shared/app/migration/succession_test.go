package migration

import (
	"math"
	"strconv"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// follow returns the plan after an edit that leaves one entry, from a.example.
func follow(current Plan, entry map[string]any, failing ...string) Plan {
	entry["from"] = "a.example"
	p := provider.Parse("acme", map[string]any{"domains": "a.example b.example c.example", "migrations": []any{entry}})
	var held provider.Holdings
	for _, name := range p.Domains {
		held = append(held, provider.Entry{Domain: name})
	}
	failures := Failures{}
	for _, name := range failing {
		failures[name] = lang.T("it is silent", "он молчит")
	}
	wanted, _ := Check(p, held)
	return Succession{Provider: p, Held: held, Current: current, Wanted: wanted, Home: "a.example"}.Plan(failures, time.Unix(1_800_000_000, 0))
}

func TestWhereAnEditLeadsEachUser(t *testing.T) {
	type entry = map[string]any
	toB := follow(Plan{}, entry{"to": "b.example"})
	type leads struct{ onA, cameToB, beganOnB string }
	for name, c := range map[string]struct {
		plan Plan
		want leads
	}{
		"a new entry":                      {toB, leads{"b.example", "b.example", "b.example"}},
		"its target serves no links":       {follow(Plan{}, entry{"to": "b.example"}, "b.example"), leads{"a.example", "b.example", "b.example"}},
		"unchecked":                        {follow(Plan{}, entry{"to": "b.example", "unchecked": true}, "b.example"), leads{"b.example", "b.example", "b.example"}},
		"its target fails once it runs":    {follow(toB, entry{"to": "b.example"}, "b.example"), leads{"b.example", "b.example", "b.example"}},
		"corrected":                        {follow(toB, entry{"to": "c.example"}), leads{"c.example", "c.example", "b.example"}},
		"corrected to one that fails":      {follow(toB, entry{"to": "c.example"}, "c.example"), leads{"paused", "b.example", "b.example"}},
		"corrected to another's domain":    {follow(toB, entry{"to": "rival.example"}), leads{"paused", "b.example", "b.example"}},
		"corrected, and then changed back": {follow(follow(toB, entry{"to": "c.example"}), entry{"to": "b.example"}), leads{"b.example", "b.example", "b.example"}},
	} {
		t.Run(name, func(t *testing.T) {
			lead := func(on, cameFrom string) string {
				to, paused := c.plan.Lead(on, cameFrom, "ann")
				if paused {
					return "paused"
				}
				return to
			}
			if got := (leads{lead("a.example", ""), lead("b.example", "a.example"), lead("b.example", "")}); got != c.want {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}

func TestRaisingAPercentageOnlyAddsUsers(t *testing.T) {
	moved := map[string]bool{}
	for _, percent := range []int{1, 5, 50, 100} {
		plan, count := follow(Plan{}, map[string]any{"to": "b.example", "percent": percent}), 0
		for i := range 2000 {
			user := strconv.Itoa(i)
			moves := plan.MoveFrom("a.example", user) != ""
			if moved[user] && !moves {
				t.Fatalf("user %s is left out at %d percent", user, percent)
			}
			if moved[user] = moves; moves {
				count++
			}
		}
		if math.Abs(float64(count)/20-float64(percent)) > 3 {
			t.Errorf("%d percent took %d of 2000", percent, count)
		}
	}
}
