package subscription

import (
	"strings"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

func TestAVerdictNamesEveryCause(t *testing.T) {
	now := time.Date(2027, 3, 1, 12, 0, 0, 0, time.UTC)
	p := provider.Parse("acme", map[string]any{"vpn": map[string]any{"servers": []any{
		map[string]any{"link": "trojan://{uuid}@lv.example.com:443#Riga", "group": "mobile"},
	}}})
	refusedAgo := func(ago time.Duration) func(*Subscription) {
		return func(s *Subscription) {
			s.Devices, s.LastRefusal = []Device{{HWID: "phone"}}, &Refusal{At: now.Add(-ago), Cause: NoFreeSlot}
		}
	}
	for name, c := range map[string]struct {
		change func(*Subscription)
		group  string
		want   health.Outcome
		says   []string
	}{
		"no node has reported": {func(*Subscription) {}, "mobile", health.CannotKnow, []string{"no device and no traffic", "no node has reported"}},
		"it ends this moment":  {func(s *Subscription) { s.SetEnd(now, entitlement.End{Kind: entitlement.Fixed, At: now}) }, "mobile", health.Fails, []string{"expired on 2027-03-01 12:00"}},
		"two causes": {
			func(s *Subscription) { s.Disabled = true; s.Count(now, entitlement.Report{Download: 100}) }, "mobile", health.Fails, []string{"is disabled", "traffic is used up"},
		},
		"another group":  {func(*Subscription) {}, "home", health.Fails, []string{"in a group that this subscription does not have"}},
		"a new refusal":  {refusedAgo(time.Hour), "mobile", health.CannotKnow, []string{"was refused on 2027-03-01 11:00"}},
		"an old refusal": {refusedAgo(4 * 24 * time.Hour), "mobile", health.CannotKnow, []string{"but a new device is refused"}},
	} {
		t.Run(name, func(t *testing.T) {
			s := &Subscription{Entitlement: entitlement.From(entitlement.Record{ExpireAt: now.Add(time.Hour), Limits: entitlement.Limits{DeviceLimit: 1, TrafficLimitBytes: 100}})}
			c.change(s)
			v := s.judge(p, health.Fleet{}, []string{c.group}, now)
			if v.Outcome != c.want || len(v.Findings) < len(c.says) {
				t.Fatalf("got %+v, want %s", v, c.want)
			}
			for i, words := range c.says {
				if !strings.Contains(v.Findings[i].Text.EN, words) {
					t.Errorf("finding %d is %q, without %q", i, v.Findings[i].Text.EN, words)
				}
			}
		})
	}
}
