package lives_test

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// allowance is the traffic limit of both tariffs.
const allowance = 1024

var (
	// monthlyPrice and tariffID go by whether the tariff is plus.
	monthlyPrice = map[bool]int{false: 129, true: 249}
	tariffID     = map[bool]string{false: "default", true: "plus"}
	serverGroups = []string{"fast", "mobile"}
)

// tariffs are a business's tariff plus, and who has tried it.
type tariffs struct {
	// plusGroups stay as they were when the tariff is removed.
	plusGroups               []string
	plusRemoved, plusOffSale bool
	tried                    []int
}

func (b *business) tariffTerms() Object {
	servers, prices := []any{ShareLink}, Object{"1": monthlyPrice[false]}
	for _, group := range serverGroups {
		servers = append(servers, Object{"link": "vless://{uuid}@" + group + ".example:443#" + group, "group": group})
	}
	if b.plusRemoved {
		return Object{"servers": servers, "prices": prices}
	}
	return Object{"servers": servers, "prices": prices, "tariffs": []any{Object{
		"id": "plus", "groups": append([]string{}, b.plusGroups...), "deviceLimit": 2, "trafficLimitBytes": allowance, "trafficReset": "month",
		"prices": Object{"1": monthlyPrice[true]}, "trialDays": 7,
	}}}
}

func (s *sale) newAllowance() { s.used, s.usedUp = 0, false }

func (s *sale) use(bytes int) {
	if s.used += bytes; s.used >= allowance && !s.usedUp {
		s.usedUp, s.owed[limited] = true, true
	}
}

func (m *model) tariffSteps() map[string]func() {
	return map[string]func(){
		"a tariff's groups change": m.editing(func(b *business) {
			if !b.plusRemoved {
				b.plusGroups = m.someGroups()
			}
			m.save(b)
		}),
		"a tariff is removed or restored": m.editing(func(b *business) {
			m.save(b)
			m.quiet()
			b.plusRemoved = !b.plusRemoved && m.dice.IntN(2) == 0
			m.save(b)
		}),
		"a customer asks twice for a trial": m.anyBusiness(m.askForTrial),
		"a customer changes tariff":         m.withSale(m.changeOver),
		"a customer is given groups":        m.withSale(m.giveGroups),
		"a customer uses some traffic":      m.withSale(m.useSome),
		"a reset passes":                    m.anyBusiness(m.passReset),
	}
}

func (m *model) someGroups() []string {
	return slices.DeleteFunc(slices.Clone(serverGroups), func(string) bool { return m.dice.IntN(2) == 0 })
}

func (m *model) askForTrial(b *business) {
	client := 100 + m.dice.IntN(2)
	replies := make([]Reply, 2)
	AtOnce(len(replies), func(i int) bool {
		replies[i] = b.bot.Call("/vpn/trial", Object{"telegram_id": client, "client_key": fmt.Sprint(i), "tariff": "plus"})
		return true
	})
	slices.SortFunc(replies, func(a, b Reply) int { return a.Status - b.Status })
	for _, r := range replies {
		if r.Status == http.StatusConflict && slices.Contains(b.tried, client) || !m.sells(b, true, r) {
			continue
		}
		if slices.Contains(b.tried, client) {
			m.t.Fatalf("%d has had a second trial at %s", client, b.id)
		}
		b.tried = append(b.tried, client)
		s := m.noteSale(b, r.Data())
		s.onPlus, s.isTrial, s.byShop, s.client = true, true, true, r.Data()["client"].(Object)
	}
}

func (m *model) changeOver(b *business, s *sale) {
	if !s.byShop {
		return
	}
	before := time.Now()
	r := b.bot.Call("/vpn/renew", With(s.naming(), Object{"period_months": 1, "tariff": tariffID[!s.onPlus]}))
	if !m.charged(b, !s.onPlus, r) {
		return
	}
	// Only the part that was paid for is converted. The entitlement's own tests hold the exact figures.
	left, ratio := max(0, s.end.Sub(before)).Hours()/24, float64(monthlyPrice[s.onPlus])/float64(monthlyPrice[!s.onPlus])
	if has := endOf(r.Data()).Sub(before).Hours() / 24; has < 27.99+0.9*left*min(1, ratio) || has > 31.01+1.1*left*max(1, ratio) {
		m.t.Fatalf("%s had %.2f days, and has %.2f after a month on another tariff", s.id, left, has)
	}
	s.onPlus, s.isTrial, s.end = !s.onPlus, false, endOf(r.Data())
	s.newAllowance()
}

func (m *model) giveGroups(b *business, s *sale) {
	groups := m.someGroups()
	if m.answered(b, b.desk.API("PATCH", "/subscriptions/"+s.id, Object{"groups": groups})) {
		s.ownGroups = groups
	}
}

// useSome reports as a node does whose traffic is held.
func (m *model) useSome(b *business, s *sale) {
	bytes := 1 + m.dice.IntN(allowance/2)
	if m.answered(b, m.ReportWith(b.nodes[0].Token, fmt.Sprint(Serial.Add(1)), nil, Object{"id": s.id, "download": bytes})) {
		s.use(bytes)
	}
}

// passReset has a reset fall due, with traffic held on each side of it.
func (m *model) passReset(b *business) {
	resetting := slices.DeleteFunc(slices.Clone(b.sold), func(s *sale) bool { return s.deleted || !s.onPlus })
	if len(resetting) == 0 {
		m.askForTrial(b)
		return
	}
	s := pick(m, resetting)
	if !m.answered(b, b.desk.API("PATCH", "/subscriptions/"+s.id, Object{"trafficResetAt": time.Now().Add(time.Hour)})) {
		return
	}
	m.useSome(b, s)
	m.PassReset(s.id)
	s.newAllowance()
	m.useSome(b, s)
	// The nodes still know the later time. Reading the subscription tells them of the earlier one.
	m.answered(b, b.desk.API("GET", "/subscriptions/"+s.id, nil))
}

// checkTariffs wants every byte in its allowance, and the same servers in a profile as on a node.
func (m *model) checkTariffs(b *business) {
	instance := m.Instance() // It has no provider in its cache.
	for _, s := range b.sold {
		if s.deleted {
			continue
		}
		shown := b.desk.API("GET", "/subscriptions/"+s.id, nil).OK(m.t)
		Equal(m.t, s.id+": tariff and bytes used", []any{Text(shown, "tariff"), Number(shown, "usedBytes")}, []any{tariffID[s.onPlus], s.used})
		if !s.active() {
			continue
		}
		var want, served []string
		profile := Fetch(m.t, instance+s.link[strings.LastIndex(s.link, "/sub/"):]).Links
		for _, group := range serverGroups {
			if slices.Contains(s.ownGroups, group) || s.onPlus && slices.Contains(b.plusGroups, group) {
				want = append(want, group)
			}
			if strings.Contains(profile, "#"+group) {
				served = append(served, group)
			}
		}
		Equal(m.t, s.id+": groups in its profile", served, want)
		for _, node := range b.nodes {
			Equal(m.t, s.id+": groups on a node", node.GroupsOf(s.id), want)
		}
	}
}
