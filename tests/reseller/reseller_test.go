package reseller_test

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// shape replaces each value with the name of its type.
func shape(value any) any {
	switch v := value.(type) {
	case Object:
		shaped := Object{}
		for key, field := range v {
			shaped[key] = shape(field)
		}
		return shaped
	case []any:
		return []any{shape(v[0])}
	case float64:
		return map[bool]string{true: "int", false: "float"}[v == float64(int64(v))]
	default:
		return fmt.Sprintf("%T", v)
	}
}

func TestEveryRouteKeepsItsShape(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	id, link := s.Buy()
	Fetch(t, link, "X-Hwid", "phone")
	client, mine := Object{"telegram_id": "int", "client_key": "string"}, Object{"uuid": id}
	about := func(extra Object) Object { return With(Object{"client": client, "uuid": "string"}, extra) }
	terms := Object{"uuid": "string", "subscriptionUrl": "string", "expireAt": "string", "expireAt_date": "string"}
	device := Object{"hwid": "string", "platform": "string", "osVersion": "string", "deviceModel": "string", "userAgent": "string", "updatedAt": "string"}
	for _, c := range []struct {
		route        string
		fields, want Object
	}{
		{"/vpn/buy", OneMonth, about(terms)},
		{"/vpn/renew", With(mine, Object{"period_months": 3}), about(With(terms, Object{"status": "string"}))},
		{"/vpn/info", nil, Object{"client": client, "exists": "bool", "count": "int", "items": []any{With(terms, Object{"status": "string", "trafficLimitBytes": "int", "tariff": "string", "usedBytes": "int", "trafficResetAt": "<nil>"})}}},
		{"/vpn/hwid/devices", mine, about(Object{"device_limit": "int", "connected": "int", "devices": []any{device}})},
		{"/vpn/hwid/reset", With(mine, Object{"hwid": "phone"}), about(Object{"hwid": "string", "deleted": "bool"})},
		{"/vpn/hwid/reset-all", mine, about(Object{"deleted_all": "bool"})},
		{"/vpn/hwid/increase", With(mine, Object{"delta": 2}), about(Object{"current_limit": "int", "delta": "int", "target_limit": "int", "price_rub": "int"})},
		{"/vpn/delete", mine, about(Object{"deleted": "bool"})},
	} {
		r := s.Call(c.route, c.fields)
		Equal(t, c.route, shape(r.JSON), any(Object{"ok": "bool", "data": c.want}))
	}
	Contains(t, s.Call("/vpn/quote", nil).Body, `{"1":129,"12":999,"3":349,"6":649}`)
	Contains(t, s.Call("/vpn/hwid/quote", nil).Body, `{"1":149,"10":799,"2":249,"3":349,"5":499}`)
	Contains(t, s.Call("/balance", nil).Body, `{"api_spent_rub":856,"balance_rub":144}`)
	info := s.Call("/vpn/info", nil)
	Equal(t, "subscriptions left", Number(info.Data(), "count"), 1)
	if _, err := time.Parse("2006-01-02T15:04:05.000Z", Text(info.Data(), "items.0.expireAt")); err != nil {
		t.Error(err)
	}
	Contains(t, s.Call("/vpn/info", Object{"client_key": "nobody"}).Body, `"count":0,"exists":false,"items":[]`)
}

func TestSloppyBotsGetTheSameResult(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	const key = "a/b ключ '\"&="
	for _, body := range []string{
		`{"telegram_id": 9007199254740993, "client_key": "a/b ключ '\"&=", "period_months": 1}`,
		"\ufeff" + `{"telegram_id": "9007199254740993", "client_key": "a/b ключ '\"&=", "period_months": " 1 ", "extra": [1,],}` + "\r\n",
		`{"telegram_id": 9007199254740993.0, "client_key": "a/b ключ '\"&=", "period_months": 1.0}`,
	} {
		r := Send(t, http.MethodPost, s.URL+"/api/v1/vpn/buy", body, "Authorization", "bearer  "+s.Token, "Content-Type", "application/x-www-form-urlencoded")
		r.OK(t)
		Contains(t, r.Body, `"telegram_id":9007199254740993`)
	}
	Equal(t, "the client's", Number(s.Call("/vpn/info", Object{"telegram_id": 9007199254740993, "client_key": key}).OK(t), "count"), 3)
	Equal(t, "its neighbour's", Number(s.Call("/vpn/info", Object{"telegram_id": 9007199254740992, "client_key": key}).OK(t), "count"), 0)
	s.Call("/api/v1/vpn/buy", OneMonth).Refused(t, 404, "use /api/v1/vpn/buy")
}

func TestBadResellerRequestsCostNothing(t *testing.T) {
	s := NewReseller(t, 200, nil)
	id, _ := s.Buy()
	s.Settle()
	good := Object{"uuid": id, "period_months": 1, "delta": 1, "hwid": "x"}
	spent := s.Meter.During(func() {
		for _, c := range []struct {
			route, field string
			value        any
			naming       string
		}{
			{"/vpn/buy", "period_months", 999999, "whole number"},
			{"/vpn/buy", "period_months", 2, "1, 3, 6, 12"},
			{"/vpn/buy", "period_months", -1, "whole number"},
			{"/vpn/buy", "period_months", 1.5, "whole number"},
			{"/vpn/buy", "telegram_id", "9223372036854775808", "64 bits"},
			{"/vpn/buy", "telegram_id", " ", "required"},
			{"/vpn/buy", "client_key", strings.Repeat("я", 257), "256 characters"},
			{"/vpn/buy", "client_key", "", "required"},
			{"/vpn/renew", "uuid", "../" + id, "UUID"},
			{"/vpn/info", "telegram_id", "ann", "whole number"},
			{"/vpn/hwid/increase", "delta", 4, "1, 2, 3, 5, 10"},
			{"/vpn/hwid/reset", "hwid", nil, "required"},
		} {
			r := s.Call(c.route, With(good, Object{c.field: c.value}))
			r.Refused(t, 400, "invalid_request", c.field, c.naming)
			Equal(t, "details", Text(r.JSON, "error.details.0.field"), c.field)
		}
		s.Call("/vpn/buy", good, "Idempotency-Key", strings.Repeat("k", 257)).Refused(t, 400, "Idempotency-Key")
		s.Call("/vpn/buy", Object{"pad": strings.Repeat("x", 65<<10)}).Refused(t, 413, "too_large")
		s.Call("/vpn/renew", good).Refused(t, 402, "insufficient_funds", "129.00", "71.00")
		s.Call("/vpn/hwid/reset", good).Refused(t, 404, "hwid")
		s.Call("/vpn/buy", good, "Authorization", "Bearer "+s.Token+"A").Refused(t, 401, "invalid_token")
		s.Call("/vpn/buy", good, "Authorization", "Bearer "+s.NodeToken("acme")).Refused(t, 401, "invalid_token")
	})
	Equal(t, "writes", spent.Writes, 0)
}

func TestFiftyPurchasesWithFundsForTen(t *testing.T) {
	s := NewReseller(t, 10*129, nil)
	both := []Reseller{s, s.At(s.Instance())}
	Equal(t, "statuses", AtOnce(50, func(i int) int { return both[i%2].Call("/vpn/buy", OneMonth).Status }), map[int]int{200: 10, 402: 40})
	Equal(t, "balance", s.Balance(), 0)
	Equal(t, "ledger", s.CheckLedger(), map[string]int{"credit": 1, "buy": 10})
	Equal(t, "subscriptions", len(s.All("subscriptions")), 10)
}

func TestRacingRenewalsAllCount(t *testing.T) {
	s := NewReseller(t, 13*129, nil)
	id, _ := s.Buy()
	s.Edit("subscriptions/"+id, Object{"expireAt": time.Date(2099, 1, 15, 0, 0, 0, 0, time.UTC)})
	both := []Reseller{s, s.At(s.Instance())}
	Equal(t, "different expiries", len(AtOnce(12, func(i int) string { return Text(both[i%2].Renew(id), "expireAt") })), 12)
	Equal(t, "expiry", Text(s.Call("/vpn/info", nil).OK(t), "items.0.expireAt_date"), "15.01.2100")
	Equal(t, "balance", s.Balance(), 0)
}

func TestIdempotencyKeys(t *testing.T) {
	s := NewReseller(t, 129, nil)
	both := []Reseller{s, s.At(s.Instance())}
	replies := AtOnce(8, func(i int) string { return both[i%2].Call("/vpn/buy", OneMonth, "Idempotency-Key", "order/1").Body })
	Equal(t, "different replies", len(replies), 1)
	first := s.Call("/vpn/buy", Object{"period_months": "1"}, "Idempotency-Key", "order/1")
	first.OK(t)
	Equal(t, "a later repeat, spelled another way", replies[first.Body], 8)
	s.Call("/vpn/buy", Object{"period_months": 3}, "Idempotency-Key", "order/1").Refused(t, 409, "idempotency_conflict")
	s.Call("/vpn/delete", Object{"uuid": Text(first.Data(), "uuid")}, "Idempotency-Key", "order/1").Refused(t, 409)
	Equal(t, "one key", s.CheckLedger()["buy"], 1)

	s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order/2").Refused(t, 402)
	s.CLI("reseller", "credit", "bot", "258", "--key", "order/2").OK(t)
	s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order/2").OK(t)
	Equal(t, "a new key", s.CheckLedger()["buy"], 2)

	other := s.AddReseller("other", 129)
	Lacks(t, other.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order/1").Body, Text(first.Data(), "uuid"))
	for id := range s.All("receipts") {
		s.Write("receipts/"+id, Object{"expireAt": time.Now()})
	}
	s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order/1").OK(t)
	Equal(t, "a key that is a day old", s.CheckLedger()["buy"], 3)
}

func TestMoneyIsExactWhenCommitsFail(t *testing.T) {
	t.Parallel()
	rapid.Check(t, func(t *rapid.T) {
		w := NewWorld(t)
		w.Provider("acme", nil, OldDomain)
		s := w.AddReseller("bot", rapid.IntRange(129, 2500).Draw(t, "rubles"))
		first, _ := s.Buy()
		both, operator := []Reseller{s, s.At(s.Instance())}, &reseller.API{DB: w.Metered()}
		routes := []string{"/vpn/buy", "/vpn/renew", "/vpn/hwid/increase", "credit"}
		steps := rapid.SliceOfN(rapid.SampledFrom(routes), 10, 20).Draw(t, "steps")
		stop := w.SpoilCommits(rapid.Uint64().Draw(t, "faults"), 0.5)
		done := AtOnce(len(steps), func(i int) string {
			if steps[i] == "credit" {
				_, err := operator.Adjust(w.Ctx, "bot", 10050, "", "")
				return fmt.Sprint("credit ", err)
			}
			key := map[bool]string{true: fmt.Sprint(i)}[i%3 == 0]
			return fmt.Sprint(steps[i], " ", both[i%2].Call(steps[i], Object{"uuid": first, "period_months": 1, "delta": 1}, "Idempotency-Key", key).Status)
		})
		stop()
		kinds := s.CheckLedger()
		Equal(t, "charges against replies", []int{kinds["buy"] - 1, kinds["renew"], kinds["increase"], kinds["credit"] - 1},
			[]int{done["/vpn/buy 200"], done["/vpn/renew 200"], done["/vpn/hwid/increase 200"], done["credit <nil>"]})
		sub := w.Doc("subscriptions/" + first)
		created, expiry := sub["createdAt"].(time.Time), sub["expireAt"].(time.Time)
		months := 12*(expiry.Year()-created.Year()) + int(expiry.Month()-created.Month())
		Equal(t, "effects against charges", []int{len(w.All("subscriptions")), months - 1, Number(sub, "deviceLimit") - 1},
			[]int{kinds["buy"], kinds["renew"], kinds["increase"]})
	})
}

func TestAFailedRenewalChangesNothing(t *testing.T) {
	s := NewReseller(t, 500, nil)
	id, _ := s.Buy()
	before := s.Call("/vpn/info", nil).Body + s.Call("/balance", nil).Body
	s.Meter.AroundCommit.Store(new(DenyCommit))
	r := s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id}))
	r.Refused(t, 503, "unavailable")
	Lacks(t, r.Body, "injected")
	Equal(t, "balance and expiry", s.Call("/vpn/info", nil).Body+s.Call("/balance", nil).Body, before)
}

func TestNobodyReachesAnothersSubscription(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	id, link := s.Buy()
	Fetch(t, link, "X-Hwid", "phone")
	rival, before := s.AddReseller("rival", 1000), s.Doc("subscriptions/"+id)
	fields := Object{"uuid": id, "period_months": 1, "delta": 1, "hwid": "phone"}
	for _, stranger := range []struct {
		Reseller
		client Object
	}{{rival, nil}, {s, Object{"telegram_id": 43}}, {s, Object{"client_key": "Ann"}}, {s, Object{"client_key": "ann "}}} {
		for _, route := range []string{"/vpn/renew", "/vpn/delete", "/vpn/hwid/devices", "/vpn/hwid/reset", "/vpn/hwid/reset-all", "/vpn/hwid/increase"} {
			r := stranger.Call(route, With(fields, stranger.client))
			r.Refused(t, 404, "not_found")
			Equal(t, "as for one that does not exist", r.Body, s.Call(route, With(fields, Object{"uuid": "00000000-0000-4000-8000-000000000000"})).Body)
		}
		Lacks(t, stranger.Call("/vpn/info", stranger.client).Body, id)
	}
	Equal(t, "the subscription", s.Doc("subscriptions/"+id), before)
	Equal(t, "balances", []int{s.Balance(), rival.Balance()}, []int{871, 1000})
}

func TestDatesStayInUTCAndKeepTheirDay(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	id, _ := s.Buy()
	s.Edit("subscriptions/"+id, Object{"expireAt": time.Date(2099, 1, 31, 22, 30, 0, 0, time.UTC)})
	moscow, _ := s.ServeProcess("TZ=Europe/Moscow")
	for _, want := range []string{"2099-02-28T22:30:00.000Z 28.02.2099", "2099-03-31T22:30:00.000Z 31.03.2099"} {
		data := s.At(moscow).Renew(id)
		Equal(t, "expiry", Text(data, "expireAt")+" "+Text(data, "expireAt_date"), want)
	}
	Equal(t, "charges", s.CheckLedger()["renew"], 2)
}

func TestStatusIsDerivedWhenRead(t *testing.T) {
	s := NewReseller(t, 1000, Object{"trafficLimitBytes": "1 000", "deviceLimit": 3})
	id, link := s.Buy()
	Equal(t, "limits", []int{Number(s.Call("/vpn/info", nil).OK(t), "items.0.trafficLimitBytes"), Number(s.Call("/vpn/hwid/devices", Object{"uuid": id}).OK(t), "device_limit")}, []int{1000, 3})
	check := func(status, placeholder string) {
		t.Helper()
		Equal(t, "status", s.Status(), status)
		links := Fetch(t, link, "X-Hwid", "phone").Links
		Contains(t, links, placeholder)
		Equal(t, "the credential is served", strings.Contains(links, s.Credential(id)), status == "ACTIVE")
	}
	s.Edit("subscriptions/"+id, Object{"upload": 400, "download": 600})
	check("LIMITED", "Traffic%20used%20up")
	s.Edit("subscriptions/"+id, Object{"expireAt": time.Now().AddDate(0, 0, -9)})
	check("EXPIRED", "expired")
	Contains(t, s.CLI("subscription", "disable", strings.ToUpper(id)).OK(t), "DISABLED")
	check("DISABLED", "disabled")
	Contains(t, s.CLI("subscription", "enable", id).OK(t), "EXPIRED")
	Equal(t, "slots taken while not active", len(Items(s.Doc("subscriptions/"+id), "devices")), 0)

	expiry, err := time.Parse(time.RFC3339, Text(s.Renew(id), "expireAt"))
	Must(t, err)
	if days := time.Until(expiry).Hours() / 24; days < 27 || days > 31 {
		t.Errorf("a lapsed subscription was renewed for %.0f days from now", days)
	}
	check("ACTIVE", "vpn.example.com")
}

func TestTokensHaveARateLimit(t *testing.T) {
	Slow(t, "it waits for real time-outs")
	w := NewWorld(t)
	statuses := map[int]int{}
	for range 1210 {
		statuses[Reseller{World: w, Token: "runaway", Base: w.URL}.Call("/balance", nil).Status]++
	}
	Equal(t, "statuses", statuses, map[int]int{401: 1200, 429: 10})
	Reseller{World: w, Token: "another", Base: w.URL}.Call("/balance", nil).Refused(t, 401)
}

func TestResellerCommands(t *testing.T) {
	w := ParallelWorld(t)
	w.Provider("acme", Object{"vpn": Object{"prices": Object{"1": "99,90"}}}, OldDomain)
	w.CLI("reseller", "create", "bot", "--provider", "nobody").Refused(t, "no provider")
	w.CLI("reseller", "create", "a/b", "--provider", "acme").Refused(t, "cannot be a reseller id")
	created := w.CLI("reseller", "create", "bot", "--provider", "acme", "--json").JSON(t)
	s := Reseller{World: w, ID: Text(created, "id"), Token: Text(created, "token"), Base: w.URL}
	w.CLI("reseller", "create", "bot", "--provider", "acme").Refused(t, "exists already")
	Lacks(t, fmt.Sprint(w.All("tokens"), w.All("resellers")), s.Token)

	for _, amount := range []string{"0", "1.005", "1,000", "lots", "1e30"} {
		w.CLI("reseller", "credit", "bot", amount).Refused(t, "RUBLES: expected")
	}
	for range 2 {
		Contains(t, w.CLI("reseller", "credit", "bot", "1 000,50", "--key", "payment-7", "--note", "@bank").OK(t), "1000.50")
	}
	w.CLI("reseller", "debit", "bot", "2000").Refused(t, "the balance is 1000.50")
	Contains(t, s.Call("/vpn/quote", nil).Body, `{"1":99.90}`)
	Contains(t, w.CLI("reseller", "prices", "bot", "--months", "1=10").OK(t), "1=10.00")
	keys := []string{"=1+1", "+7 900", "-x", "@SUM(A1)", "\t=x", "007", "1/2", "TRUE", "mar-1", "a;=cmd", "Анна, \"друг\"\x1b[2J"}
	for _, key := range keys {
		s.Call("/vpn/buy", With(OneMonth, Object{"client_key": key})).OK(t)
	}
	Contains(t, w.CLI("reseller", "list").OK(t), "890.50", "110.00")
	Lacks(t, w.CLI("reseller", "statement", "bot").OK(t)+w.CLI("subscription", "list", "bot").OK(t), "\x1b")

	statement, marked := strings.CutPrefix(w.CLI("reseller", "statement", "bot", "--csv").OK(t), "\ufeff")
	rows, err := csv.NewReader(strings.NewReader(statement)).ReadAll()
	Must(t, err)
	var cells []string
	for _, row := range rows[2:] {
		cells = append(cells, row[8])
	}
	Equal(t, "client keys", cells, []string{"'=1+1", "'+7 900", "'-x", "'@SUM(A1)", "'\t'=x", "'007", "'1/2", "'TRUE", "'mar-1", "a;'=cmd", keys[10]})
	Equal(t, "mark, note and amounts", []any{marked, rows[1][9], rows[1][4], rows[2][4]}, []any{true, "'@bank", "1000.50", "-10.00"})

	rotated := Text(w.CLI("reseller", "rotate", "bot", "--json").JSON(t), "token")
	s.Call("/balance", nil).Refused(t, 401)
	s.Token = rotated
	Equal(t, "balance", s.Balance(), 890)
	w.CLI("reseller", "revoke", "bot").OK(t)
	s.Call("/balance", nil).Refused(t, 401)
}
