package reseller_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"path"
	"regexp"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

func lastCharge(s Reseller) Object {
	return Object{"id": Number(s.Call("/statement", nil).OK(s.T), "items.0.id")}
}

// checkBooks holds the balance, what was spent and the revenue against the ledger.
func checkBooks(s Reseller, credited, spent int) {
	s.T.Helper()
	s.CheckLedger()
	d, data := s.Desk("acme"), s.Call("/balance", nil).OK(s.T)
	Equal(s.T, "the balance and what was spent", []int{Number(data, "balance_rub"), Number(d.API("GET", "/resellers/bot", nil).OK(s.T), "spent_rub")}, []int{credited - spent, spent})
	revenue := regexp.MustCompile(`id="revenue">\D*(\d+)`).FindStringSubmatch(d.Page("/panel/").Body)
	Equal(s.T, "the revenue", revenue[1], fmt.Sprint(spent))
}

func TestAResellerRefundsWhatIsUnused(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	id, link := s.Buy()
	purchase := lastCharge(s)
	s.Report(s.NodeToken("acme"), "r", Object{"id": id, "download": 700}).OK(t)
	before := d.API("GET", "/subscriptions/"+id, nil).OK(t)

	s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id, "tariff": "plus"})).OK(t)
	renewal := lastCharge(s)
	Equal(t, "the refund", Number(s.Call("/vpn/refund", renewal, "Idempotency-Key", "k").OK(t), "refunded_rub"), 258)
	s.Call("/vpn/refund", renewal, "Idempotency-Key", "k").OK(t)
	s.Call("/vpn/refund", renewal).Refused(t, 409, "already")
	s.Call("/vpn/refund", lastCharge(s)).Refused(t, 404, "no charge")
	after := d.API("GET", "/subscriptions/"+id, nil).OK(t)
	for _, field := range []string{"tariff", "usedBytes", "deviceLimit", "trafficLimitBytes"} {
		Equal(t, field, after[field], before[field])
	}
	Equal(t, "the end is as it was", TimeAt(after, "expireAt").Sub(TimeAt(before, "expireAt")).Abs() < time.Minute, true)
	s.Call("/vpn/refund", purchase).Refused(t, 409, "has used")

	s.Call("/vpn/hwid/increase", Object{"uuid": id, "delta": 1}).OK(t)
	devices := lastCharge(s)
	for _, hwid := range []string{"phone", "laptop"} {
		Equal(t, hwid, Fetch(t, link, "X-Hwid", hwid).Status, 200)
	}
	s.Call("/vpn/refund", devices).Refused(t, 409, "has used")
	s.Call("/vpn/hwid/reset", Object{"uuid": id, "hwid": "laptop"}).OK(t)
	Equal(t, "the limit", Number(s.Call("/vpn/refund", devices).OK(t), "device_limit"), 1)

	s.AddReseller("other", 0).Call("/vpn/refund", renewal).Refused(t, 404)
	checkBooks(s, 1000, 129)
}

func TestAProviderRefundsWhatIsLeftByEveryWayIn(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	id, _ := s.Buy()
	for i, refund := range []func(charge string){
		func(charge string) { d.API("POST", "/resellers/bot/refund", Object{"id": charge}).OK(t) },
		func(charge string) {
			Contains(t, d.Form("/panel/resellers/bot", "action", "refund", "charge", charge).Body, "gets back", "129")
			Equal(t, "the panel", d.Form("/panel/resellers/bot", "action", "refund", "charge", charge, "confirmed", "").Status, http.StatusSeeOther)
		},
		func(charge string) {
			s.CLI("reseller", "refund", "bot", charge).Refused(t, "gets back 129")
			s.CLI("reseller", "refund", "bot", charge, "--yes").OK(t)
		},
	} {
		s.Renew(id)
		charge := lastCharge(s)
		s.Write(fmt.Sprintf("resellers/bot/ledger/%012d", charge["id"]), Object{"at": time.Now().Add(-25 * time.Hour)})
		s.Call("/vpn/refund", charge).Refused(t, 409, "24 hours")
		s.Write(fmt.Sprintf("resellers/bot/ledger/%012d", charge["id"]), Object{"at": time.Now()})
		refund(fmt.Sprint(charge["id"]))
		Equal(t, "refunds", s.CheckLedger()["refund"], i+1)
		checkBooks(s, 1000, 129)
	}
}

func TestRefundsThatRaceReturnEachChargeOnce(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	id, _ := s.Buy()
	s.Renew(id)
	charge := lastCharge(s)
	statuses := AtOnce(9, func(i int) int {
		key := []string{"Idempotency-Key", fmt.Sprint(i)}
		switch i % 3 {
		case 0:
			return s.Call("/vpn/refund", charge, key...).Status
		case 1:
			return d.API("POST", "/resellers/bot/refund", charge, key...).Status
		default:
			return s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id}), key...).Status
		}
	})
	Equal(t, "the replies", statuses, map[int]int{200: 4, 409: 5})
	checkBooks(s, 1000, 4*129)
	Equal(t, "months left", (daysUntil(s.Call("/vpn/info", nil).OK(t), "items.0.expireAt")+15)/30, 4)
}

func TestAPaymentRevivesOneThatIsOutOfTraffic(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	id := Text(s.Call("/vpn/trial", Object{"tariff": "plus"}).OK(t), "uuid")
	for _, report := range []string{"trial", "month"} {
		s.Report(s.NodeToken("acme"), report, Object{"id": id, "download": 1000}).OK(t)
		Equal(t, "after the "+report, s.Status(), "LIMITED")
		Equal(t, "the renewal's status", Text(s.Renew(id), "status"), "ACTIVE")
	}
}

func TestARemovedTariffsCustomersKeepTheirServers(t *testing.T) {
	s := NewReseller(t, 1000, TwoTariffs())
	d := s.Desk("acme")
	old := s.Call("/vpn/buy", With(OneMonth, Object{"tariff": "plus"})).OK(t)
	id, link := Text(old, "uuid"), Text(old, "subscriptionUrl")
	s.Edit("providers/acme", Object{"vpn.tariffs": []any{}})
	Contains(t, d.Page("/panel/customers/extend").Body, `value="plus"`)
	s.Edit("providers/acme", Object{"vpn.tariffs": []any{With(PlusTariff(), Object{"groups": nil})}})

	Contains(t, Fetch(t, s.Instance()+"/sub/"+path.Base(link)).Links, "#Moscow")
	Lacks(t, Fetch(t, Text(s.Call("/vpn/buy", With(OneMonth, Object{"tariff": "plus"})).OK(t), "subscriptionUrl")).Links, "#Moscow")
	Equal(t, "found", d.Found("tariff=plus-old"), []string{id})
	Equal(t, "given days", Number(d.API("POST", "/subscriptions/extend", Object{"days": 1, "tariff": "plus-old"}, "Idempotency-Key", "k").OK(t), "extended"), 1)
}

func TestAReceiptOfACreditKeepsItsHash(t *testing.T) {
	text, err := json.Marshal(reseller.Entry{Kind: "credit", Amount: 77_00})
	Must(t, err)
	Equal(t, "what format 3 hashed", string(text), `{"number":0,"at":"0001-01-01T00:00:00Z","kind":"credit","amount_rub":77,"balance_rub":0}`)
}
