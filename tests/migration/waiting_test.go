package migration_test

import (
	"path"
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// newDomainFor is what a stock app is told on a domain, by an instance that has nothing cached.
func newDomainFor(w *World, link, on string) string {
	return Fetch(w.T, w.Instance()+"/sub/"+path.Base(link), "Host", on).Header.Get("new-domain")
}

func TestAMigrationWaitsUntilItsTargetServesLinks(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*testing.T, Desk){
		"in the console": func(_ *testing.T, d Desk) { d.Edit("providers/acme", Moves(OldDomain, NewDomain)) },
		"with the target put first": func(_ *testing.T, d Desk) {
			d.Edit("providers/acme", With(Moves(OldDomain, NewDomain), Object{"domains": []string{NewDomain, OldDomain}}))
		},
		"by the API": func(t *testing.T, d Desk) {
			Contains(t, Text(d.API("POST", "/migrations", Object{"from": OldDomain, "to": NewDomain}).OK(t), "waiting"), "does not serve links")
		},
		"by the command": func(t *testing.T, d Desk) {
			Contains(t, d.CLI("migrate", OldDomain, NewDomain).OK(t), "Not started", "--unchecked")
		},
		"in the panel": func(t *testing.T, d Desk) {
			form := []string{"action", "start", "from", OldDomain, "to", NewDomain, "percent", "100"}
			Contains(t, d.Form("/panel/domains", form...).Body, "The migration waits")
			d.Form("/panel/domains", append(form, "confirmed", "")...)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewReseller(t, 1000, nil)
			bot, d := s.Listen(nil), s.Desk("acme")
			_, link := s.Buy()
			s.Register("ann", OldDomain)
			s.Block(NewDomain)
			start(t, d)
			s.Settle()
			s.Watch()
			Contains(t, s.Problems("acme")["migrations[0].to"], NewDomain+" does not serve links", "unchecked: true")
			Contains(t, d.Page("/panel/domains").Body, "Waiting for "+NewDomain)
			Contains(t, Text(d.API("GET", "/migrations", nil).OK(t), "migrations.0.waiting"), NewDomain)
			Equal(t, "state", Text(s.Doc("providers/acme"), "status.migration.state"), "paused")
			Equal(t, "flags", s.Flags(), nil)
			Equal(t, "a stock app", newDomainFor(s.World, link, OldDomain), "")
			Equal(t, "webhooks", bot.News(), nil)
			_, sold := s.Buy()
			Equal(t, "a new link", DomainOf(sold), OldDomain)

			s.Unblock(NewDomain)
			s.Watch()
			Equal(t, "problems once it answers", s.Problems("acme"), nil)
			Equal(t, "flags then", s.Flags(), map[string]string{"ann": NewDomain})
			Equal(t, "a stock app then", newDomainFor(s.World, link, OldDomain), NewDomain)
			Equal(t, "webhooks then", bot.News(), []string{"domain.moved " + OldDomain + " " + NewDomain})
		})
	}
}

func TestWhichMigrationsDoNotWait(t *testing.T) {
	t.Parallel()
	entry := Object{"from": OldDomain, "to": NewDomain}
	for name, start := range map[string]func(*testing.T, Reseller){
		"unchecked in the console": func(_ *testing.T, s Reseller) {
			s.Edit("providers/acme", Object{"migrations": entry})
			s.Edit("providers/acme", Object{"migrations": With(entry, Object{"unchecked": true})})
		},
		"unchecked by the API": func(t *testing.T, s Reseller) {
			s.Desk("acme").API("POST", "/migrations", With(entry, Object{"unchecked": true})).OK(t)
		},
		"unchecked by the command": func(t *testing.T, s Reseller) { s.CLI("migrate", OldDomain, NewDomain, "--unchecked").OK(t) },
		"with nothing to sell": func(_ *testing.T, s Reseller) {
			s.Edit("providers/acme", Object{"migrations": entry, "vpn": Object{}})
		},
		"once it has started, also in a rename": func(_ *testing.T, s Reseller) {
			s.Unblock(NewDomain)
			s.Edit("providers/acme", Object{"migrations": With(entry, Object{"percent": 1})})
			s.Block(NewDomain)
			s.Edit("providers/acme", Object{"migrations": entry})
			s.Set("providers/next", s.Doc("providers/acme"))
			s.Remove("providers/acme")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := NewReseller(t, 0, nil)
			s.Register("ann", OldDomain)
			s.Block(NewDomain)
			start(t, s)
			s.Settle()
			Equal(t, "flags", s.Flags(), map[string]string{"ann": NewDomain})
		})
	}
}

func TestAWaitingEntryUndoesNothingAndStartsNothing(t *testing.T) {
	s, link := threeDomainsAndACustomer(t)
	s.Register("ann", OldDomain)
	s.Block(ThirdDomain)
	s.Edit("providers/acme", Moves(OldDomain, NewDomain))
	s.Edit("providers/acme", Moves(OldDomain, NewDomain, NewDomain, ThirdDomain))
	Equal(t, "when the next step waits", newDomainFor(s.World, link, OldDomain), NewDomain)

	s.Edit("providers/acme", Moves(OldDomain, ThirdDomain))
	Equal(t, "flags when a correction waits", s.Flags(), map[string]string{"ann": NewDomain})
	Equal(t, "the link then", linkDomain(s), NewDomain)

	s.Remove("providers/acme")
	Equal(t, "flags while the document is deleted", s.Flags(), map[string]string{"ann": NewDomain})
}
