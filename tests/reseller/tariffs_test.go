package reseller_test

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func daysUntil(data any, path string) int {
	return int(math.Round(time.Until(TimeAt(data, path)).Hours() / 24))
}

func TestAShopSellsATariff(t *testing.T) {
	s := NewReseller(t, 3000, TwoTariffs())
	items := Items(s.Call("/vpn/tariffs", nil).OK(t), "items")
	Equal(t, "tariffs", []any{len(items), Text(items[0], "id"), Text(items[1], "name"), Number(items[1], "prices.12"), Number(items[1], "trialDays"), Number(items[1], "deviceLimit")},
		[]any{2, "default", "Plus", 1990, 3, 5})
	Equal(t, "its quote", Number(s.Call("/vpn/quote", Object{"tariff": " PLUS "}).OK(t), "1"), 258)
	for _, route := range []string{"/vpn/quote", "/vpn/buy", "/vpn/trial"} {
		s.Call(route, With(OneMonth, Object{"tariff": "gold"})).Refused(t, 400, "gold", "default, plus")
	}
	s.Call("/vpn/buy", Object{"tariff": "plus", "period_months": 3}).Refused(t, 400, "1, 12")
	Equal(t, "the balance after refusals", s.Balance(), 3000)

	year := s.Call("/vpn/buy", Object{"tariff": "plus", "period_months": 12}, "Idempotency-Key", "k").OK(t)
	s.Call("/vpn/buy", Object{"period_months": 12}, "Idempotency-Key", "k").Refused(t, 409)
	Contains(t, Fetch(t, Text(year, "subscriptionUrl")).Links, "#Moscow")
	s.Report(s.NodeToken("acme"), "r", Object{"id": year["uuid"], "download": 700}).OK(t)
	before := Dig(s.Call("/vpn/info", nil).OK(t), "items.0")
	Equal(t, "its info", []any{Text(before, "tariff"), Number(before, "usedBytes"), daysUntil(before, "trafficResetAt") <= 31}, []any{"plus", 700, true})

	s.Edit("providers/acme", Object{"vpn.tariffs": []any{With(PlusTariff(), Object{"trafficLimitBytes": 10, "deviceLimit": 1})}})
	s.Renew(Text(year, "uuid"))
	after := Dig(s.Call("/vpn/list", nil).OK(t), "items.0")
	for _, kept := range []string{"tariff", "usedBytes", "trafficResetAt", "trafficLimitBytes"} {
		Equal(t, kept+" after an edit and a renewal", Dig(after, kept), Dig(before, kept))
	}
	Equal(t, "the balance", s.Balance(), 3000-1990-258)
	s.CheckLedger()
}

func TestAShopThatKnowsNoTariffsNoticesNone(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	sale := s.Call("/vpn/buy", OneMonth).OK(t)
	Equal(t, "the fields of a sale", slices.Sorted(maps.Keys(sale)), []string{"client", "expireAt", "expireAt_date", "subscriptionUrl", "uuid"})
	Lacks(t, Fetch(t, Text(sale, "subscriptionUrl")).Links, "Moscow", "Riga")
	s.Report(s.NodeToken("acme"), "r", Object{"id": sale["uuid"], "download": 700}).OK(t)
	s.Renew(Text(sale, "uuid"))
	Equal(t, "its traffic after a renewal", Number(s.Call("/vpn/info", nil).OK(t), "items.0.usedBytes"), 0)
	Equal(t, "the balance", s.Balance(), 1000-2*129)
}

func TestAChangeOverConvertsTheDaysAndKeepsBoughtDevices(t *testing.T) {
	s := NewReseller(t, 3000, TwoTariffs())
	d := s.Desk("acme")
	id, link := s.Buy()
	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 2}).OK(t)
	changeTo := func(tariff string, wantDays, wantDevices int) {
		t.Helper()
		renewed := s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id, "tariff": tariff})).OK(t)
		want := time.Now().UTC().AddDate(0, 0, wantDays)
		month := TimeAt(renewed, "expireAt").Sub(want).Hours() / 24
		Equal(t, fmt.Sprint("a month after the converted days, not ", month), month > 27.9 && month < 32, true)
		Equal(t, "devices on "+tariff, Number(d.API("GET", "/subscriptions/"+id, nil).OK(t), "deviceLimit"), wantDevices)
	}
	changeTo("plus", 15, 7)
	Contains(t, Fetch(t, link).Links, "#Moscow")

	s.Edit("providers/acme", Object{"vpn.tariffs": []any{}})
	Contains(t, Fetch(t, s.Instance()+link[strings.LastIndex(link, "/sub/"):]).Links, "#Moscow")
	s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id})).Refused(t, 400, `no tariff "plus"`)
	changeTo("default", 91, 3)
	Equal(t, "the balance", s.Balance(), 3000-129-249-258-129)

	d.API("PATCH", "/subscriptions/"+id, Object{"neverExpires": true, "deviceLimit": 0}).OK(t)
	s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id})).Refused(t, 409, "never expires")
	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 1}).Refused(t, 400, "no device limit")
	Equal(t, "the balance at the end", s.Balance(), 3000-129-249-258-129)
}

func TestAChangeOverConvertsATermThatWaits(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	id, _ := s.Buy()
	d.API("PATCH", "/subscriptions/"+id, Object{"days": 100, "startsOnFirstUse": true}).OK(t)
	s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id, "tariff": "plus"})).OK(t)
	term := d.API("GET", "/subscriptions/"+id, nil).OK(t)["term"]
	converted := Number(term, "days") // The month that was paid for is worth 15, and the rest of the 100 stay.
	Equal(t, fmt.Sprint("the term ", term), Number(term, "months") == 1 && converted >= 15+69 && converted <= 15+73, true)
	shown := s.CLI("subscription", "show", id).OK(t)
	Contains(t, shown, fmt.Sprintf("1 month and %d days from its first use", converted), "renewed")
	Lacks(t, shown+d.Page("/panel/customers/"+id).Body, "2200-01-01", "Jan\u00a02200")

	s.ReportWith(s.NodeToken("acme"), "first", nil, Object{"id": id, "download": 1}).OK(t)
	days := time.Until(TimeAt(d.API("GET", "/subscriptions/"+id, nil).OK(t), "expireAt")).Hours() / 24
	Equal(t, fmt.Sprint("that term after the first byte, not ", days), days > float64(converted)+27.9 && days < float64(converted)+32, true)
}

func TestAMistakeTakesOnlyItsTariffOffSale(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	onSale := func() (ids []string) {
		for _, item := range Items(s.Call("/vpn/tariffs", nil).OK(t), "items") {
			ids = append(ids, Text(item, "id"))
		}
		return ids
	}
	lite := Object{"id": "lite", "prices": Object{"1": 50}}
	for _, slip := range []Object{{"deviceLimit": "five"}, {"trafficRest": "month"}, {"prices": Object{"1": "dear"}}, {"groups": []string{"a/b"}}} {
		s.Edit("providers/acme", Object{"vpn.tariffs": []any{With(PlusTariff(), slip), lite}})
		Equal(t, fmt.Sprint("on sale with ", slip), onSale(), []string{"default", "lite"})
		s.Call("/vpn/buy", With(OneMonth, Object{"tariff": "plus"})).Refused(t, 400, "not on sale", "vpn.tariffs[0]")
		s.Call("/vpn/trial", Object{"tariff": "plus"}).Refused(t, 400, "not on sale")
	}
	s.Edit("providers/acme", Object{"vpn.tariffs": []any{PlusTariff(), lite, PlusTariff(), Object{"id": "default"}}})
	Equal(t, "on sale with an id that is given twice", onSale(), []string{"default", "lite"})
	Contains(t, s.Problems("acme")["vpn.tariffs[2].id"], "two tariffs")
	s.Edit("providers/acme", Object{"vpn.tariffs": []any{PlusTariff()}, "vpn.deviceLimit": "five"})
	Equal(t, "on sale with a slip in the default", onSale(), []string{"plus"})
	Equal(t, "the balance", s.Balance(), 1000)
}

func TestNobodyGetsTwoTrials(t *testing.T) {
	s := NewReseller(t, 1, TwoTariffs())
	shops := []Reseller{s, s.AddReseller("other", 1).At(s.Instance())}
	ask := func(i int) int {
		return shops[i%2].Call("/vpn/trial", Object{"tariff": "plus", "client_key": fmt.Sprint(i)}).Status
	}
	s.Call("/vpn/trial", nil).Refused(t, 400, "no trial")
	Equal(t, "replies to a race", AtOnce(8, ask), map[int]int{200: 1, 409: 7})
	d := s.Desk("acme")
	found := d.Found("tariff=plus")
	Equal(t, "its days", daysUntil(d.API("GET", "/subscriptions/"+found[0], nil).OK(t), "expireAt"), 3)
	d.API("DELETE", "/subscriptions/"+found[0], nil).OK(t)
	s.CLI("provider", "rename", "acme", "acme2", "--yes").OK(t)
	s.Settle()
	Equal(t, "after a deletion and a rename", ask(0), 409)

	again := func() Object {
		return s.Call("/vpn/trial", Object{"tariff": "plus", "telegram_id": 7}, "Idempotency-Key", "t").OK(t)
	}
	Equal(t, "a repeat", again(), again())
	Equal(t, "the balance", s.Balance(), 1)
	s.CLI("provider", "delete", "acme2", "--yes").OK(t)
	Equal(t, "trials left of a deleted provider", len(s.All("trials")), 0)
}

func TestAProviderSuspendsAndDeletesItsReseller(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	id, link := s.Buy()
	s.Provider("rival", nil, "rival.example")
	s.Desk("rival").API("PATCH", "/resellers/bot", Object{"suspended": true}).Refused(t, 404)
	s.Desk("rival").API("DELETE", "/resellers/bot", nil).Refused(t, 404)

	Equal(t, "suspended", d.API("PATCH", "/resellers/bot", Object{"suspended": true}).OK(t)["suspended"], true)
	for _, route := range []string{"/vpn/buy", "/vpn/renew", "/vpn/trial", "/vpn/delete", "/vpn/hwid/increase"} {
		s.Call(route, With(OneMonth, Object{"uuid": id, "delta": 1, "tariff": "plus"})).Refused(t, 403, "suspended")
	}
	Equal(t, "what it can still see", []any{s.Status(), s.Balance()}, []any{"ACTIVE", 871})
	d.Form("/panel/resellers/bot", "action", "resume")
	s.Renew(id)

	Contains(t, d.Form("/panel/resellers/bot", "action", "delete").Body, "still has 742.00 rubles")
	d.API("DELETE", "/resellers/bot", nil).Refused(t, 409, "742.00 rubles")
	s.CLI("reseller", "delete", "bot", "--yes").Refused(t, "742.00 rubles")
	d.API("POST", "/resellers/bot/debit", Object{"amount_rub": 742}).OK(t)
	d.API("DELETE", "/resellers/bot", nil).OK(t)
	s.Call("/balance", nil).Refused(t, 401)
	Contains(t, Fetch(t, link).Links, s.Credential(id))
	Contains(t, d.Page("/panel/customers/"+id).Body, "bot, deleted")
	Send(t, "GET", link, nil, "Accept", "text/html").OK(t)
}
