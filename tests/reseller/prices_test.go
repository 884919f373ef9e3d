package reseller_test

import (
	"fmt"
	"testing"

	"cloud.google.com/go/firestore"

	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

const fiftyGB = 50 << 30

func basicTariff() Object {
	return Object{"id": "basic", "trafficLimitBytes": "50 GB", "prices": Object{"12": 3000}}
}

var oneYear = Object{"period_months": 12}

func quote(s Reseller) Object { return s.Call("/vpn/quote", nil).OK(s.T) }

func TestAnOrderThatNamesNoTariffGetsTheFirstOnSale(t *testing.T) {
	s := NewReseller(t, 7000, Object{"tariffs": []any{Object{"id": "gift"}, With(basicTariff(), Object{"trialDays": 3}), PlusTariff()}})
	Equal(t, "the quote", quote(s), Object{"12": 3000.0})
	Equal(t, "the quote of devices", s.Call("/vpn/hwid/quote", nil).OK(t), Object{})
	Equal(t, "the first tariff", Text(s.Call("/vpn/tariffs", nil).OK(t), "items.0.id"), "basic")
	s.Call("/vpn/buy", With(oneYear, Object{"tariff": "default"})).Refused(t, 400, "no price")
	id := Text(s.Call("/vpn/buy", oneYear).OK(t), "uuid")
	s.Call("/vpn/renew", With(oneYear, Object{"uuid": id})).OK(t)
	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 1}).Refused(t, 400, "no price")
	s.Call("/vpn/trial", nil).OK(t)
	items := Items(s.Call("/vpn/info", nil).OK(t), "items")
	Equal(t, "subscriptions", len(items), 2)
	for _, item := range items {
		Equal(t, "the traffic limit", Number(item, "trafficLimitBytes"), fiftyGB)
	}
	Equal(t, "the balance", s.Balance(), 1000)
	d := s.Desk("acme")
	Lacks(t, d.Page("/panel/tariffs").Body+d.Page("/panel/edit/vpn").Body+d.Page("/panel/resellers/bot").Body, "These are the built-in", `value="999"`)
}

func TestASlipInTheFirstTariffSellsNoOther(t *testing.T) {
	s := NewReseller(t, 5000, nil)
	misspelt := Object{"id": "basic", "trafficLimitBytes": "50 GB", "price": Object{"12": 3000}}
	for _, vpn := range []Object{
		{"tariffs": []any{misspelt}},
		{"tariffs": []any{misspelt, PlusTariff()}},
		{"tariffs": "basic for 3000"},
		{"prices": Object{"12": "dear"}, "tariffs": []any{PlusTariff()}},
		{"prices": "dear", "tariffs": []any{PlusTariff()}},
	} {
		s.Edit("providers/acme", Object{"vpn": vpn})
		Equal(t, fmt.Sprint("the quote with ", vpn), quote(s), Object{})
		s.Call("/vpn/buy", oneYear).Refused(t, 400, "not on sale")
	}
}

func TestBuiltInPricesAreShownAndKeptOnceSoldAt(t *testing.T) {
	s := NewReseller(t, 5000, nil)
	d := s.Desk("acme")
	notes := func() string { return fmt.Sprint(Dig(s.Doc("providers/acme"), "status.notes")) }
	for _, shown := range []string{notes(), d.Page("/panel/").Body, d.API("GET", "", nil).Body, s.CLI("provider", "show", "acme").OK(t)} {
		Contains(t, shown, "built-in", "12: 999", "10: 799")
	}
	Contains(t, d.Page("/panel/tariffs").Body, "These are the built-in prices")

	id, _ := s.Buy()
	s.Settle()
	Equal(t, "a year in the document", Number(s.Doc("providers/acme"), "vpn.prices.12"), 999)
	Lacks(t, notes(), "built-in")
	s.Edit("providers/acme", Object{"vpn.tariffs": []any{basicTariff()}})
	s.Renew(id)
	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 1}).OK(t)
	Equal(t, "the balance", s.Balance(), 5000-2*129-149)

	s.Edit("providers/acme", Object{"vpn.prices": firestore.Delete})
	s.Sweep()
	Equal(t, "the quote once they are removed", quote(s), Object{"12": 3000.0})
	s.Call("/vpn/renew", With(oneYear, Object{"uuid": id})).OK(t)
	Equal(t, "the tariff after a renewal", Text(s.Call("/vpn/info", nil).OK(t), "items.0.tariff"), "basic")
}

func TestFirstSalesThatRaceWriteThePricesOnce(t *testing.T) {
	s := NewReseller(t, 4*129, Object{"devicePrices": Object{}})
	both := []Reseller{s, s.AddReseller("other", 4*129).At(s.Instance())}
	Equal(t, "statuses", AtOnce(8, func(i int) int { return both[i%2].Call("/vpn/buy", OneMonth, "Idempotency-Key", fmt.Sprint(i)).Status }), map[int]int{200: 8})
	vpn := s.Doc("providers/acme")["vpn"]
	Equal(t, "a month", Number(vpn, "prices.1"), 129)
	Equal(t, "devices, which it had taken off sale", Dig(vpn, "devicePrices"), any(Object{}))
	Equal(t, "its servers", Text(vpn, "servers"), ShareLink)
}

// soldEarlier returns a reseller as format 3 left it after some orders, with a provider that has priced only its own tariff.
func soldEarlier(t *testing.T, sell func(Reseller)) Reseller {
	s := NewReseller(t, 5000, With(UsualPrices(), Object{"tariffs": []any{basicTariff(), Object{"id": "alike", "prices": Object{"1": 129}}}}))
	sell(s)
	s.StoredInFormat(3)
	s.Edit("providers/acme", Object{"vpn.prices": firestore.Delete, "vpn.devicePrices": firestore.Delete})
	return s
}

func TestRemovingTheLastPriceSellsNothing(t *testing.T) {
	s := NewReseller(t, 5000, Object{"prices": Object{"12": 3900}})
	s.Desk("acme").API("PATCH", "", Object{"vpn": Object{"prices": nil}}).OK(t)
	s.Settle()
	s.Call("/vpn/buy", oneYear).Refused(t, 400, "not on sale")
	Contains(t, s.Desk("acme").API("GET", "", nil).Body, "no tariff has a price")

	whole := With(s.Doc("providers/acme"), Object{"status": nil})
	s.Set("providers/acme", whole)
	s.At(s.Instance()).Call("/vpn/buy", oneYear).Refused(t, 400, "not on sale")
	s.Remove("providers/acme")
	s.Set("providers/acme", whole)
	s.At(s.Instance()).Call("/vpn/buy", oneYear).Refused(t, 400, "not on sale")
}

func TestRestoringAVersionFromBeforeTheFirstSaleKeepsSelling(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	first := Text(s.CLI("provider", "history", "acme", "--json").JSON(t), "0.version")
	id, _ := s.Buy()
	s.Settle()
	s.CLI("provider", "restore", "acme", first, "--yes").OK(t)
	s.Settle()
	s.At(s.Instance()).Renew(id)
	Equal(t, "the balance", s.Balance(), 1000-2*129)

	s.Edit("providers/acme", Object{"vpn.prices": Object{"12": 1}})
	s.CLI("provider", "restore", "acme", first, "--yes").OK(t)
	Equal(t, "a mistyped price", Dig(s.Doc("providers/acme"), "vpn.prices"), nil)
}

func TestAnEarlierReleasesSalesKeepTheBuiltInPrices(t *testing.T) {
	t.Parallel()
	month := func(s Reseller) { s.Buy() }
	for name, before := range map[string]func(Reseller){
		"at once":        func(Reseller) {},
		"after a rename": func(s Reseller) { rename(s, "acme", "b"); rename(s, "b", "acme") },
		"after a slip": func(s Reseller) {
			s.Edit("providers/acme", Object{"vpn.what": 1})
			s.Sweep()
			s.Call("/vpn/buy", OneMonth).Refused(s.T, 400, "vpn.what")
			s.Edit("providers/acme", Object{"vpn.what": firestore.Delete})
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := soldEarlier(t, month)
			before(s)
			s.Sweep()
			s.AddReseller("new", 129).Buy()
			vpn := s.Doc("providers/acme")["vpn"]
			Equal(t, "a year", Number(vpn, "prices.12"), 999)
			Equal(t, "a device", Number(vpn, "devicePrices.1"), 149)
			s.Edit("providers/acme", Object{"vpn.prices": firestore.Delete})
			s.StoredInFormat(3) // The steps are repeated.
			s.Sweep()
			Equal(t, "the quote once they are removed", quote(s), Object{"12": 3000.0})
		})
	}
}

func rename(s Reseller, from, to string) {
	s.CLI("provider", "rename", from, to, "--yes").OK(s.T)
	s.Settle()
}

func TestAnEarlierReleasesOtherSalesKeepNoDefault(t *testing.T) {
	s := soldEarlier(t, func(s Reseller) {
		id := Text(s.Call("/vpn/buy", With(OneMonth, Object{"tariff": "alike"})).OK(t), "uuid")
		s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 3}).OK(t) // It costs what three months do.
	})
	s.Sweep()
	Equal(t, "the quote", quote(s), Object{"12": 3000.0})
	Equal(t, "a device", Number(s.Call("/vpn/hwid/quote", nil).OK(t), "1"), 149)
}

func TestAPaymentThatWouldGiveNothingIsRefused(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	d := s.Desk("acme")
	id, _ := s.Buy()
	order := Object{"uuid": id, "period_months": 1, "delta": 1}
	d.API("PATCH", "/subscriptions/"+id, Object{"disabled": true}).OK(t)
	s.Call("/vpn/renew", order, "Idempotency-Key", "k").Refused(t, 409, "conflict", "disabled")
	s.Call("/vpn/hwid/increase", order).Refused(t, 409, "disabled")
	d.API("PATCH", "/subscriptions/"+id, Object{"disabled": false, "expireAt": "2020-01-01T00:00:00Z"}).OK(t)
	s.Call("/vpn/hwid/increase", order).Refused(t, 409, "expired")
	Equal(t, "the balance", s.Balance(), 871)

	s.Call("/vpn/renew", order, "Idempotency-Key", "k").OK(t)
	s.Call("/vpn/hwid/increase", order).OK(t)
}
