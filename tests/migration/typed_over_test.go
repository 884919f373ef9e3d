package migration_test

import (
	"fmt"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func entries(w *World) (pairs []string) {
	for _, entry := range Items(w.Doc("providers/acme"), "migrations") {
		pairs = append(pairs, Text(entry, "from")+" > "+Text(entry, "to"))
	}
	return pairs
}

func TestTypingOverADomainInUseIsAMigration(t *testing.T) {
	t.Parallel()
	const a, b, c, spare = OldDomain, NewDomain, ThirdDomain, "spare.example"
	for name, tc := range map[string]struct {
		edits   [][]string
		entries []string
		flag    string
	}{
		"one for one":             {[][]string{{b, spare}}, []string{a + " > " + b}, b},
		"as people type it":       {[][]string{{" HTTPS://New.Example.com/sub/x ", spare}}, []string{a + " > " + b}, b},
		"with a spare":            {[][]string{{spare, spare}}, []string{a + " > " + spare}, spare},
		"dropping an idle one":    {[][]string{{b}}, []string{a + " > " + b}, b},
		"by way of a slip":        {[][]string{{"new example", spare}, {b, spare}}, []string{a + " > " + b}, b},
		"corrected":               {[][]string{{b, spare}, {c, spare}}, []string{a + " > " + c}, c},
		"by way of a rival's":     {[][]string{{"rival.example", spare}, {c, spare}}, []string{a + " > " + c}, c},
		"typed back":              {[][]string{{b, spare}, {a, spare}}, nil, ""},
		"a domain with nobody":    {[][]string{{a, b}}, nil, ""},
		"two new ones":            {[][]string{{b, c, spare}}, nil, ""},
		"only removed, then more": {[][]string{{spare}, {spare, b}}, nil, ""},
	} {
		t.Run(name, func(t *testing.T) {
			w := ParallelWorld(t)
			w.Provider("rival", nil, "rival.example")
			w.Provider("acme", nil, a, spare)
			w.Register("ann", a)
			for _, domains := range tc.edits {
				w.Edit("providers/acme", Object{"domains": domains})
				Equal(t, "on the old domain", Standing(w.Config(a, HWIDOf("ann"))), "premium")
			}
			Equal(t, "entries", entries(w), tc.entries)
			Equal(t, "flag", w.Flags()["ann"], tc.flag)
			if tc.flag != "" {
				Equal(t, "problems", w.Problems("acme"), nil)
			}
		})
	}
}

func TestTypingOverADomainThatPeopleHaveMovedTo(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]map[string]string{
		ThirdDomain: {"moved": ThirdDomain, "slow": ThirdDomain},
		OldDomain:   {"moved": OldDomain},
	} {
		t.Run(typed, func(t *testing.T) {
			w := ParallelWorld(t)
			w.Provider("acme", nil, OldDomain)
			w.Register("moved", OldDomain)
			w.Register("slow", OldDomain)
			w.Edit("providers/acme", Object{"domains": NewDomain})
			ack(w, "moved", NewDomain)
			w.Edit("providers/acme", Object{"domains": typed})
			Equal(t, "flags", w.Flags(), want)
			Equal(t, "problems", w.Problems("acme"), nil)
		})
	}
}

func TestATypedOverDomainIsServedBeforeTheTriggerRuns(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Muted.Store(true)
	w.Edit("providers/acme", Object{"domains": []string{"fourth.example", NewDomain, ThirdDomain}})
	Equal(t, "config", Standing(w.Config(OldDomain, HWIDOf("ann"))), "premium")
	w.Muted.Store(false)
	w.Sweep()
	Equal(t, "flags once the sweep has made up for the event", w.Flags(), map[string]string{"ann": "fourth.example"})
}

func TestAFileThatReplacesADomainMigratesItsCustomers(t *testing.T) {
	s := NewReseller(t, 500, nil)
	s.Buy()
	applied := s.CLI("provider", "apply", WriteFile(t, "acme.yaml", "domains: ["+ThirdDomain+", "+NewDomain+"]"))
	Contains(t, applied.Errors, ThirdDomain+" takes the place of "+OldDomain)
	Contains(t, applied.OK(t), OldDomain+" to "+ThirdDomain)
	Equal(t, "the link", linkDomain(s), ThirdDomain)
}

func TestTypingOverTheDomainOfALapsedCustomerMovesItsLink(t *testing.T) {
	s := NewReseller(t, 500, nil)
	id, _ := s.Buy()
	s.Desk("acme").API("PATCH", "/subscriptions/"+id, Object{"expireAt": "2020-01-01"}).OK(t)
	s.Edit("providers/acme", Object{"domains": []string{ThirdDomain, NewDomain}})
	Equal(t, "the link after a renewal", DomainOf(Text(s.Renew(id), "subscriptionUrl")), ThirdDomain)
}

func TestTypingASilentDomainAndTypingItBackLeavesNoMigration(t *testing.T) {
	s := NewReseller(t, 500, nil)
	s.Buy()
	s.Block(ThirdDomain)
	for _, first := range []string{ThirdDomain, OldDomain} {
		s.Edit("providers/acme", Object{"domains": []string{first, NewDomain}})
	}
	Equal(t, "entries", entries(s.World), nil)
}

func TestLinksStayWhileNoDomainIsListed(t *testing.T) {
	s := NewReseller(t, 500, nil)
	s.Buy()
	s.Edit("providers/acme", Object{"domains": []string{}})
	Equal(t, "the link", linkDomain(s), OldDomain)
	s.Edit("providers/acme", Object{"domains": []string{OldDomain}})
	Equal(t, "the link afterwards", linkDomain(s), OldDomain)
}

func TestTypingTheTargetOfATrialOverItsSource(t *testing.T) {
	w := ParallelWorld(t)
	trial := Object{"migrations": []any{Object{"from": OldDomain, "to": NewDomain, "percent": 1}}}
	w.Provider("acme", trial, OldDomain, NewDomain)
	w.Register("ann", OldDomain)
	w.Edit("providers/acme", Object{"domains": []string{NewDomain}})
	Contains(t, w.Problems("acme")["domains"], "off the list")
	w.Edit("providers/acme", Object{"domains": []string{OldDomain, NewDomain}})
	w.Edit("providers/acme", Object{"domains": []string{NewDomain, NewDomain}})
	Equal(t, "flags", w.Flags(), map[string]string{"ann": NewDomain})
}

func TestTypingOverADomainThatOnlyAShareIsLeaving(t *testing.T) {
	for _, percent := range []int{1, 0} { // 0 pauses the entry.
		t.Run(fmt.Sprint(percent), func(t *testing.T) {
			w := ParallelWorld(t)
			w.Provider("acme", Object{"migrations": []any{Object{"from": OldDomain, "to": NewDomain, "percent": percent}}}, OldDomain, NewDomain)
			w.Register("ann", OldDomain)
			w.Edit("providers/acme", Object{"domains": []string{ThirdDomain, NewDomain}})
			Equal(t, "entries", entries(w), []string{OldDomain + " > " + ThirdDomain})
			Equal(t, "flags", w.Flags(), map[string]string{"ann": ThirdDomain})
		})
	}
}

func TestTypingOverADomainWhoseMigrationWaits(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	s.Buy()
	s.Register("ann", OldDomain)
	s.Block(NewDomain)
	s.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": []string{OldDomain, NewDomain}}))
	Equal(t, "flags while it waits", s.Flags(), nil)
	s.Edit("providers/acme", Object{"domains": []string{ThirdDomain, NewDomain}})
	Equal(t, "flags", s.Flags(), map[string]string{"ann": ThirdDomain})
}

func TestAFlagTypedAsTextStandsUntilItsTargetIsTypedOver(t *testing.T) {
	w := ThreeDomains(t, "ann")
	w.Register("bob", NewDomain)
	w.Edit("devices/"+DeviceID("ann", OldDomain), Object{"subscriptionNeedsSync": "true", "subscriptionNewDomain": NewDomain})
	Equal(t, "flags", w.Flags(), map[string]string{"ann": NewDomain})
	w.Edit("providers/acme", Object{"domains": []string{OldDomain, "fourth.example.com", ThirdDomain}})
	Equal(t, "flags once the target is replaced", w.Flags(), map[string]string{"bob": "fourth.example.com"})
}
