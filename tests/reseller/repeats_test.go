package reseller_test

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	. "github.com/signpost-vpn/signpost/tests/internal/harness"
)

// tooLate is just over the time within which an order must be answered.
const tooLate = 4100 * time.Millisecond

func isReplay(r Reply) bool { return r.Header.Get("Idempotent-Replayed") == "true" }

// quietReseller has no triggers and needs no write to its provider, so that each commit belongs to an order.
func quietReseller(t *testing.T, rubles int) Reseller {
	Slow(t, "it waits for real time-outs")
	s := NewReseller(t, rubles, TwoTariffs())
	s.Settle()
	s.Muted.Store(true)
	return s
}

// stall sends an order whose commit hangs, before it lands or after, until the order is too late.
// finish lets it go on, and returns its reply.
func stall(w *World, landsFirst bool, order func() Reply) (finish func() Reply) {
	hanging, release, replied := make(chan struct{}), make(chan struct{}), make(chan Reply, 1)
	w.Meter.AroundCommit.Store(new(func(commit func() error) (err error) {
		w.Meter.AroundCommit.Store(nil)
		if landsFirst {
			err = commit()
		}
		close(hanging)
		<-release
		if !landsFirst {
			err = commit()
		}
		return err
	}))
	go func() { replied <- order() }()
	<-hanging
	time.Sleep(tooLate)
	return sync.OnceValue(func() Reply {
		close(release)
		return <-replied
	})
}

func TestTheRepeatOfALateOrderGetsItsResult(t *testing.T) {
	t.Parallel()
	for _, route := range []string{"/vpn/buy", "/vpn/renew", "/vpn/hwid/increase", "credit", "debit"} {
		t.Run(route, func(t *testing.T) {
			s := quietReseller(t, 1000)
			id := Text(s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "first").OK(t), "uuid")
			d, elsewhere := s.Desk("acme"), s.Instance()
			order := func(base string) Reply {
				if route[0] != '/' {
					return d.At(base).API("POST", "/resellers/bot/"+route, Object{"amount_rub": 100})
				}
				return s.At(base).Call(route, Object{"uuid": id, "period_months": 1, "delta": 1})
			}
			finish := stall(s.World, true, func() Reply { return order(s.URL) })
			paidOnce := s.Balance()
			repeat := order(elsewhere)
			first := finish()
			Equal(t, "the repeat's result", repeat.OK(t), first.OK(t))
			Equal(t, "the first is a replay", isReplay(first), false)
			Equal(t, "the repeat is a replay", isReplay(repeat), true)
			Equal(t, "the balance", s.Balance(), paidOnce)

			third := order(s.URL)
			third.OK(t)
			Equal(t, "a third is a replay", isReplay(third), false)
			Equal(t, "a third has counted", s.Balance() != paidOnce, true)
			s.CheckLedger()
		})
	}
}

func TestARepeatThatOvertakesItsOrderIsPaidOnce(t *testing.T) {
	s := quietReseller(t, 1000)
	finish := stall(s.World, false, func() Reply { return s.Call("/vpn/buy", OneMonth) })
	repeat := s.At(s.Instance()).Call("/vpn/buy", OneMonth).OK(t)
	Equal(t, "the first one's result", finish().OK(t), repeat)
	Equal(t, "purchases", s.CheckLedger()["buy"], 1)
	Equal(t, "subscriptions", len(s.All("subscriptions")), 1)
}

func TestARepeatThatIsLateTooCanBeRepeated(t *testing.T) {
	s := quietReseller(t, 129) // No repeat may be refused for the money that the first has spent.
	buy := func() Reply { return s.Call("/vpn/buy", OneMonth) }
	first := stall(s.World, true, buy)().OK(t)
	Equal(t, "the late repeat", stall(s.World, true, buy)().OK(t), first)
	Equal(t, "its own repeat", buy().OK(t), first)
	buy().Refused(t, 402)
}

func TestALateOrderHasOneRepeatAndOnlyItsOwn(t *testing.T) {
	s := quietReseller(t, 2000)
	rival := s.AddReseller("rival", 129)
	stall(s.World, true, func() Reply { return s.Call("/vpn/buy", OneMonth) })().OK(t)
	for name, other := range map[string]Reply{
		"another client":   s.Call("/vpn/buy", With(OneMonth, Object{"telegram_id": 43})),
		"another period":   s.Call("/vpn/buy", Object{"period_months": 3}),
		"another reseller": rival.Call("/vpn/buy", OneMonth),
		"one with a key":   s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "k"),
	} {
		other.OK(t)
		Equal(t, name+" is a replay", isReplay(other), false)
	}
	Equal(t, "a key's repeat is a replay", isReplay(s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "k")), true)
	both := []Reseller{s, s.At(s.Instance())}
	Equal(t, "replays among four at once", AtOnce(4, func(i int) bool { return isReplay(both[i%2].Call("/vpn/buy", OneMonth)) }), map[bool]int{true: 1, false: 3})
	Equal(t, "purchases", s.CheckLedger()["buy"], 1+3+3)
}

func TestALatePurchaseThatWasDeletedIsNotReplayed(t *testing.T) {
	s := quietReseller(t, 1000)
	first := Text(stall(s.World, true, func() Reply { return s.Call("/vpn/buy", OneMonth) })().OK(t), "uuid")
	s.Call("/vpn/delete", Object{"uuid": first}).OK(t)
	again := s.Call("/vpn/buy", OneMonth)
	Equal(t, "the next is a replay", isReplay(again), false)
	Equal(t, "it has the deleted subscription", Text(again.OK(t), "uuid") == first, false)
	Equal(t, "purchases", s.CheckLedger()["buy"], 2)
}

func TestALateRenewalThatWasRefundedIsNotReplayed(t *testing.T) {
	s := quietReseller(t, 1000)
	id, _ := s.Buy()
	renew := func() Reply { return s.Call("/vpn/renew", With(OneMonth, Object{"uuid": id})) }
	stall(s.World, true, renew)().OK(t)
	s.Call("/vpn/refund", lastCharge(s)).OK(t)
	Equal(t, "the next is a replay", isReplay(renew()), false)
	Equal(t, "the balance", s.Balance(), 1000-2*129)
}

func TestAReplayHasTheLinkAsItIsNow(t *testing.T) {
	s := NewReseller(t, 1000, nil)
	buy := func() Object { return s.Call("/vpn/buy", OneMonth, "Idempotency-Key", "order").OK(t) }
	first := buy()
	s.Desk("acme").API("POST", "/subscriptions/"+Text(first, "uuid")+"/rotate", nil).OK(t)
	link := Text(s.Call("/vpn/info", nil).OK(t), "items.0.subscriptionUrl")
	Equal(t, "the link is new", link != Text(first, "subscriptionUrl"), true)
	Equal(t, "the replay", buy(), With(first, Object{"subscriptionUrl": link}))
}

func TestALateOrderIsForgottenAfterTenMinutes(t *testing.T) {
	s := quietReseller(t, 1000)
	stall(s.World, true, func() Reply { return s.Call("/vpn/buy", OneMonth) })().OK(t)
	for id, receipt := range s.All("receipts") {
		for _, order := range Items(receipt, "orders") {
			Dig(order, "calls.0").(Object)["at"] = time.Now().Add(-601 * time.Second)
		}
		s.Put("receipts/"+id, receipt)
	}
	s.Buy()
	Equal(t, "purchases", s.CheckLedger()["buy"], 2)
}

func TestAnOrderThatEndedIn503IsRepeatedAtOnce(t *testing.T) {
	t.Parallel()
	for name, lands := range map[string]bool{"it had landed": true, "it had not": false} {
		t.Run(name, func(t *testing.T) {
			s := quietReseller(t, 1000)
			s.Meter.AroundCommit.Store(new(func(commit func() error) error {
				if lands {
					Must(t, commit())
				}
				return DenyCommit(commit)
			}))
			s.Call("/vpn/buy", OneMonth).Refused(t, 503)
			s.Meter.AroundCommit.Store(nil)
			repeat := s.At(s.Instance()).Call("/vpn/buy", OneMonth)
			repeat.OK(t)
			Equal(t, "a replay", isReplay(repeat), lands)
			Equal(t, "purchases", s.CheckLedger()["buy"], 1)
		})
	}
}

func TestOrdersThatAreAnsweredInTimeEachCount(t *testing.T) {
	s := quietReseller(t, 1000)
	s.Buy()
	time.Sleep(tooLate)
	other := s.At(s.Instance())

	// The second one's answer cannot be noted in Firestore.
	var commits atomic.Int64
	s.Meter.AroundCommit.Store(new(func(commit func() error) error {
		if commits.Add(1) == 2 {
			return DenyCommit(commit)
		}
		return commit()
	}))
	other.Buy()
	time.Sleep(tooLate)
	other.Buy()
	Equal(t, "purchases", s.CheckLedger()["buy"], 3)
}

func TestTheCommandKnowsTheRepeatOfALateCredit(t *testing.T) {
	s := quietReseller(t, 0)
	stall(s.World, true, func() Reply {
		_, err := (&reseller.API{DB: s.Metered()}).Adjust(s.Ctx, "bot", 100_00, "", "")
		Equal(t, "the first credit's error", err, nil)
		return Reply{}
	})()
	Contains(t, s.CLI("reseller", "credit", "bot", "100").OK(t), "changes nothing", "100 rubles")
	Contains(t, s.CLI("reseller", "credit", "bot", "100").OK(t), "is 200 rubles")
}

func TestManyIdenticalOrdersKeepTheirReceiptSmall(t *testing.T) {
	s := NewReseller(t, 30*129, UsualPrices())
	for range 30 {
		s.Buy()
	}
	most := 0
	for _, receipt := range s.All("receipts") {
		most = max(most, len(Items(receipt, "orders")))
	}
	Equal(t, "orders in the receipt", most, 21)
}
