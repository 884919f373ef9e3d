package reseller_test

import (
	"testing"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestAWebhookThatIsSetLateHearsOfTheMigration(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", nil, OldDomain, NewDomain, ThirdDomain)
	w.Edit("providers/acme", Object{"migrations": []Object{{"from": OldDomain, "to": NewDomain, "percent": 50}}})
	Equal(t, "a staged move", w.AddReseller("early", 0).Listen(nil).News(), nil)

	w.Edit("providers/acme", Moves(OldDomain, NewDomain, NewDomain, ThirdDomain))
	s := w.AddReseller("bot", 0)
	moved := []string{"domain.moved " + NewDomain + " " + ThirdDomain, "domain.moved " + OldDomain + " " + ThirdDomain}
	b := s.Listen(nil)
	Equal(t, "a new address", b.News(), moved)
	s.Call("/webhook", Object{"url": b.URL}).OK(t)
	Equal(t, "the same address again", b.News(), nil)
	Equal(t, "another address", s.Listen(nil).News(), moved)

	w.Edit("providers/acme", Moves())
	Equal(t, "after a withdrawal", s.Listen(nil).News(), nil)
}

func TestAResellerHearsWhatItsProviderDoesToACustomer(t *testing.T) {
	s := NewReseller(t, 5000, nil)
	b, d := s.Listen(nil), s.Desk("acme")
	id, link := s.Buy()
	for range 2 {
		d.API("PATCH", "/subscriptions/"+id, Object{"disabled": true}).OK(t)
	}
	Equal(t, "disabled", b.News(), []string{"subscription.disabled DISABLED"})
	s.CLI("subscription", "enable", id).OK(t)
	Equal(t, "enabled", b.News(), []string{"subscription.enabled ACTIVE"})

	s.Edit("subscriptions/"+id, Object{"disabled": true})
	for range 2 {
		Fetch(t, link)
	}
	Equal(t, "disabled in the console, and then read", b.News(), []string{"subscription.disabled DISABLED"})

	d.API("DELETE", "/subscriptions/"+id, nil).OK(t)
	s.Settle()
	data := Dig(events(b)[0], "data")
	Equal(t, "the deleted one", Text(data, "uuid"), id)
	Equal(t, "its client", Dig(data, "client"), any(Object{"telegram_id": 42.0, "client_key": "ann"}))
	Equal(t, "deleted", b.News(), []string{"subscription.deleted"})

	own, _ := s.Buy()
	s.Call("/vpn/delete", Object{"uuid": own}).OK(t)
	Equal(t, "its own deletion", b.News(), nil)
}

func TestAWebhookThatIsSetLateHearsOfALowBalance(t *testing.T) {
	s := NewReseller(t, 150, nil)
	s.Buy()
	Equal(t, "news", s.Listen(nil).News(), []string{"reseller.balance_low"})
}

func TestAResellerHearsOnceThatItsBalanceRunsLow(t *testing.T) {
	b := newFailingBot(t)
	adjust := func(route string, rubles int) {
		b.desk.API("POST", "/resellers/bot/"+route, Object{"amount_rub": rubles}).OK(t)
	}
	low := []string{"reseller.balance_low"}
	adjust("debit", 4700)
	b.Buy()
	Equal(t, "with money for one more", b.try(200, 0), nil)
	b.Buy()
	Equal(t, "with too little", b.try(200, 0), low)
	adjust("debit", 1)
	Equal(t, "with less still", b.try(200, 0), nil)

	adjust("credit", 1000)
	adjust("debit", 1000)
	Equal(t, "after a credit and a debit", b.try(502, 1), low)
	adjust("credit", 1000)
	Equal(t, "a retry after another credit", b.try(200, 2), nil)
}
