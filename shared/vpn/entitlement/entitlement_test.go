package entitlement

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"pgregory.net/rapid"
)

const gb = 1 << 30

var (
	start = at("2027-01-10T12:00:00Z")
	cheap = Tariff{ID: "default", DeviceLimit: 1, TrafficLimitBytes: 100 * gb, TrafficReset: "never"}
	dear  = Tariff{ID: "dear", DeviceLimit: 5, TrafficLimitBytes: 500 * gb, TrafficReset: "month"}
	open  = Tariff{ID: "open", TrafficReset: "never"}
)

func at(text string) time.Time {
	t, _ := time.Parse(time.RFC3339, text)
	return t
}

func daysOn(n float64) time.Time { return start.Add(time.Duration(n * 24 * float64(time.Hour))) }

func sale(id string, t Tariff, days int, rubles int64) Sale {
	return Sale{ID: id, Tariff: t, Term: Term{Days: days}, Kopecks: 100 * rubles, IsPriced: true}
}

func sell(t *testing.T, e *Entitlement, now time.Time, s Sale) {
	t.Helper()
	if err := e.Sell(now, s); err != nil {
		t.Fatal(err)
	}
}

func bought(t *testing.T, s Sale) *Entitlement {
	e := New(start, s.Tariff)
	sell(t, &e, start, s)
	return &e
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func hasDays(t *testing.T, e *Entitlement, now time.Time, want float64) {
	t.Helper()
	if got := e.DaysLeft(now); math.Abs(got-want) > 1e-3 {
		t.Errorf("%v days are left, want %v", got, want)
	}
}

func use(e *Entitlement, now time.Time, bytes int64) {
	e.Count(now, Report{Download: bytes, Allowance: e.Allowance()})
}

func TestMonthsKeepTheirDay(t *testing.T) {
	e := New(at("2026-12-01T00:00:00Z"), cheap)
	for _, step := range []struct {
		now    string
		months int
		want   string
	}{
		{"2026-12-01T00:00:00Z", 1, "2027-01-01T00:00:00Z"},
		{"2027-01-10T00:00:00Z", 1, "2027-02-10T00:00:00Z"},      // It had lapsed.
		{"2028-01-01T01:30:00+03:00", 1, "2028-01-31T22:30:00Z"}, // Still 31 December in UTC.
		{"2028-01-01T00:00:00Z", 1, "2028-02-29T22:30:00Z"},
		{"2028-01-01T00:00:00Z", 1, "2028-03-31T22:30:00Z"},
		{"2028-01-01T00:00:00Z", 11, "2029-02-28T22:30:00Z"},
		{"2029-02-28T23:00:00Z", 1, "2029-03-28T23:00:00Z"}, // A new start forgets the old day.
	} {
		sell(t, &e, at(step.now), Sale{Tariff: cheap, Term: Term{Months: step.months}})
		equal(t, "the end after "+step.now, e.ExpireAt(), at(step.want))
	}
}

func TestMonthsAddUpHoweverTheyAreBought(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 2000 {
		now := time.Unix(1_800_000_000+random.Int64N(4*365*24*3600), 0)
		whole, pieces, total := New(now, cheap), New(now, cheap), 0
		for range 4 {
			months := 1 + random.IntN(12)
			sell(t, &pieces, now, Sale{Tariff: cheap, Term: Term{Months: months}})
			total += months
		}
		sell(t, &whole, now, Sale{Tariff: cheap, Term: Term{Months: total}})
		equal(t, "the end in pieces", pieces.ExpireAt(), whole.ExpireAt())
	}
}

func TestAMonthlyResetKeepsItsDayInItsZone(t *testing.T) {
	for _, resets := range [][]string{
		{"2027-01-31T10:00:00Z", "2027-02-28T10:00:00Z", "2027-03-31T10:00:00Z", "2027-04-30T10:00:00Z"},
		{"2027-02-01T00:00:00+03:00", "2027-03-01T00:00:00+03:00", "2027-04-01T00:00:00+03:00", "2027-05-01T00:00:00+03:00"},
		{"2027-01-31T23:00:00-05:00", "2027-02-28T23:00:00-05:00", "2027-03-31T23:00:00-05:00"},
	} {
		e := New(start, dear)
		e.SetNextReset(start, at(resets[0]))
		for _, want := range resets {
			equal(t, "the next reset", e.NextReset(), at(want).UTC())
			e.PassResets(e.NextReset())
		}
	}
}

// Held traffic is matched to its allowance by the count, so two readers must never disagree on it.
func TestResetsCountAlikeHoweverOftenTheyAreRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hours := func(label string, most int) time.Duration {
			return time.Duration(rapid.IntRange(0, most).Draw(t, label)) * time.Hour
		}
		now := start.Add(hours("bought", 24*800))
		often := New(now, Tariff{TrafficReset: rapid.SampledFrom([]string{"day", "week", "month"}).Draw(t, "period")})
		once := often
		for range rapid.IntRange(1, 20).Draw(t, "reads") {
			use(&often, now, 1)
			now = now.Add(hours("gap", 24*70))
			due := !now.Before(often.NextReset())
			if often.PassResets(now); (often.UsedBytes() == 0) != due {
				t.Fatalf("a reset was due: %v, and the usage is %d", due, often.UsedBytes())
			}
		}
		once.PassResets(now)
		if once.Allowance() != often.Allowance() || !once.NextReset().Equal(often.NextReset()) {
			t.Fatalf("read once: %d, %s; read often: %d, %s", once.Allowance(), once.NextReset(), often.Allowance(), often.NextReset())
		}
		if wait := once.NextReset().Sub(now); wait <= 0 || wait > 31*24*time.Hour {
			t.Fatalf("the next reset is in %s", wait)
		}
	})
}

func TestAnUndoTakesOnlyItsOwnDays(t *testing.T) {
	t.Run("after an import of days that the panel has sold", func(t *testing.T) {
		e, first := New(start, cheap), Backup{End: End{Kind: Fixed, At: daysOn(10)}}
		e.SetEnd(start, first.End)
		e.GiveDays(start, "outage", 3)
		e.Import(start, first, Backup{End: End{Kind: Fixed, At: daysOn(100)}}, 0)
		equal(t, "the undo", e.TakeBack(start, "outage"), TakenBack)
		hasDays(t, &e, start, 100)
	})
	t.Run("after a change of tariff", func(t *testing.T) {
		e := bought(t, sale("a", cheap, 30, 100))
		e.GiveDays(start, "outage", 30)
		sell(t, e, start, sale("b", dear, 30, 200))
		equal(t, "the undo", e.TakeBack(start, "outage"), TakenBack)
		hasDays(t, e, start, 15+30)
	})
	t.Run("after an end that was set", func(t *testing.T) {
		e := bought(t, sale("a", cheap, 30, 100))
		e.GiveDays(start, "outage", 30)
		e.SetEnd(start, End{Kind: Fixed, At: daysOn(70)})
		equal(t, "the undo", e.TakeBack(start, "outage"), PassedOver)
		hasDays(t, e, start, 70)
	})
	t.Run("of two additions to one that had ended", func(t *testing.T) {
		e, now := bought(t, sale("a", cheap, 30, 100)), daysOn(32)
		e.GiveDays(now, "first", 3)
		e.GiveDays(now, "second", 5)
		e.TakeBack(now.Add(time.Second), "first")
		e.TakeBack(now.Add(2*time.Second), "second")
		equal(t, "the end", e.ExpireAt(), daysOn(30))
	})
}

func TestAPaymentLeavesAWorkingSubscription(t *testing.T) {
	small := Tariff{ID: "small", TrafficLimitBytes: gb, TrafficReset: "month"}
	for _, next := range []Tariff{dear, small} {
		e := bought(t, sale("a", dear, 30, 200))
		use(e, start, map[Tariff]int64{dear: 500 * gb, small: 2 * gb}[next])
		sell(t, e, daysOn(10), sale("b", next, 30, 200))
		equal(t, "the usage on "+next.ID, e.UsedBytes(), 0)
		equal(t, "the next reset on "+next.ID, e.NextReset(), at("2027-02-20T12:00:00Z"))
	}
	e := bought(t, sale("a", dear, 30, 200))
	use(e, start, gb)
	sell(t, e, daysOn(10), sale("b", dear, 30, 200))
	equal(t, "the usage of one that has traffic left", e.UsedBytes(), gb)
	equal(t, "its next reset", e.NextReset(), at("2027-02-10T12:00:00Z"))
}

func TestOnlyPaidTimeIsMoney(t *testing.T) {
	trial := New(start, dear)
	trial.StartTrial(start, 7)
	sell(t, &trial, start, sale("a", cheap, 30, 100))
	hasDays(t, &trial, start, 7+30)

	year := bought(t, sale("a", cheap, 360, 1200))
	sell(t, year, start, sale("b", dear, 30, 200))
	hasDays(t, year, start, 180+30)

	equal(t, "a change to a free tariff", errors.Is(year.Sell(start, sale("c", open, 30, 0)), ErrPaidTimeLeft), true)
	hasDays(t, year, start, 210)

	free := bought(t, sale("a", open, 360, 0))
	sell(t, free, daysOn(1), sale("b", dear, 30, 200))
	hasDays(t, free, daysOn(1), 30)
}

func TestBoughtDevicesOutlastATariffWithNoLimit(t *testing.T) {
	e := bought(t, sale("a", cheap, 30, 100))
	equal(t, "the purchase", e.BuyDevices(start, 3), nil)
	sell(t, e, start, sale("b", open, 30, 100))
	equal(t, "with no limit", e.DeviceLimit(), 0)
	sell(t, e, start, sale("c", cheap, 30, 100))
	equal(t, "back again", e.DeviceLimit(), 4)
	e.SetDeviceLimit(50)
	sell(t, e, start, sale("d", dear, 30, 100))
	equal(t, "after a limit by hand", e.DeviceLimit(), 8)
}

func TestTodaysPriceBuysTodaysLimits(t *testing.T) {
	for _, c := range []struct {
		day           float64
		offered, want int64
	}{{40, 500, 500}, {40, 50, 50}, {10, 500, 500}, {10, 50, 100}} {
		e, today := bought(t, sale("a", cheap, 30, 100)), cheap
		today.TrafficLimitBytes = c.offered * gb
		sell(t, e, daysOn(c.day), sale("b", today, 30, 300))
		equal(t, "the limit", e.TrafficLimit(), c.want*gb)
	}
}

func TestTrafficIsCarriedOnlyBeforeTheEnd(t *testing.T) {
	carrying := cheap
	carrying.CarryTraffic = true
	for day, want := range map[float64]int64{10: 160, 31: 100} {
		e := bought(t, sale("a", carrying, 30, 100))
		use(e, start, 40*gb)
		sell(t, e, daysOn(day), sale("b", carrying, 30, 100))
		equal(t, "what is left", e.TrafficLimit()-e.UsedBytes(), want*gb)
	}
}

func TestARefundPutsBackWhatARenewalReplaced(t *testing.T) {
	e := bought(t, sale("a", cheap, 30, 100))
	use(e, start, 40*gb)
	sell(t, e, start, sale("b", dear, 30, 200))
	refund, _ := e.RefundSale(start, "b")
	equal(t, "the refund", refund, Refund{Kopecks: 200_00, Unused: true})
	equal(t, "the tariff", e.TariffID(), cheap.ID)
	equal(t, "the traffic", [2]int64{e.UsedBytes(), e.TrafficLimit()}, [2]int64{40 * gb, 100 * gb})
	hasDays(t, e, start, 30)

	refund, _ = e.RefundSale(daysOn(15), "a")
	equal(t, "the refund of a used half", refund, Refund{Kopecks: 50_00})
	_, found := e.RefundSale(daysOn(15), "a")
	equal(t, "a second refund", found, false)
}

func TestNoEndIsPastTheCalendar(t *testing.T) {
	e := New(start, cheap)
	e.SetEnd(start, End{Kind: Fixed, At: at("9999-12-30T00:00:00Z")})
	equal(t, "added days", e.GiveDays(start, "outage", 3), false)
	equal(t, "a renewal", errors.Is(e.Sell(start, sale("a", cheap, 30, 100)), ErrEndsTooLate), true)
	e.Import(start, Backup{End: End{Kind: Fixed, At: daysOn(1)}}, Backup{End: End{Kind: Fixed, At: daysOn(90)}}, 0)
	equal(t, "the end after an import", e.ExpireAt(), lastEnd)
}

func TestTheGrantsAreBounded(t *testing.T) {
	e := bought(t, sale("first", cheap, 30, 100))
	for i := range 200 {
		e.GiveDays(start, string(rune('a'+i)), 1)
		sell(t, e, start, sale("", cheap, 30, 100))
	}
	equal(t, "grants", len(e.Stored().Grants), maxGrants)
	hasDays(t, e, start, 30+200*31)
}

func TestARefundUnderALaterRenewalLeavesNoTraffic(t *testing.T) {
	carrying := cheap
	carrying.CarryTraffic = true
	e := bought(t, sale("a", carrying, 30, 100))
	sell(t, e, start, sale("b", carrying, 30, 100))
	refund, _ := e.RefundSale(start, "a")
	equal(t, "built on", refund.BuiltOn, true)
	equal(t, "the limit", e.TrafficLimit(), 100*gb)
}

func TestRefundsInAnyOrderBringTheTimeBack(t *testing.T) {
	for _, order := range [][]string{{"b", "c"}, {"c", "b"}} {
		e := bought(t, sale("a", dear, 360, 6000))
		sell(t, e, start, sale("b", cheap, 30, 100))
		sell(t, e, start, sale("c", dear, 30, 1000))
		for _, id := range order {
			e.RefundSale(start, id)
		}
		hasDays(t, e, start, 360)
	}
}

func TestARefundKeepsOnlyWhatWasEditedSince(t *testing.T) {
	e := bought(t, sale("a", cheap, 360, 1200))
	sell(t, e, start, sale("b", dear, 30, 1000))
	e.SetDeviceLimit(9)
	e.RefundSale(daysOn(2), "b")
	equal(t, "the terms", e.r.terms(), terms{Devices: 9, Bytes: 100 * gb, Allowance: e.Allowance()})
	hasDays(t, e, daysOn(2), 340)
}

func TestPaidTimeOutlastsASpellWithNoEnd(t *testing.T) {
	e := bought(t, sale("a", dear, 360, 3600))
	e.SetEnd(start, End{Kind: Never})
	e.SetEnd(daysOn(10), End{Kind: Fixed, At: daysOn(360)})
	refund, _ := e.RefundSale(daysOn(60), "a")
	equal(t, "the refund", refund.Kopecks, 3000_00)
}

func TestAnImportFollowsThePanelPastAddedDays(t *testing.T) {
	e, first := New(start, cheap), Backup{End: End{Kind: Fixed, At: daysOn(30)}}
	e.SetEnd(start, first.End)
	e.GiveDays(start, "outage", 3)
	equal(t, "it has the panel's end", e.StillEnds(start, first.End), true)
	e.Import(start, first, Backup{End: End{Kind: Fixed, At: daysOn(10)}}, 0)
	hasDays(t, &e, start, 13)
	e.TakeBack(start, "outage")
	hasDays(t, &e, start, 10)
}

func TestAnEarlierFormatsChargeIsRefundedByItsMoney(t *testing.T) {
	released := func(past Past) *Entitlement {
		e := From(Record{ExpireAt: start.AddDate(0, 1, 0), Limits: Limits{Tariff: dear.ID}})
		e.Itemize(start, past)
		return &e
	}
	purchase := Charge{At: start, Kopecks: 1000_00, Months: 1, IsPurchase: true}
	e := released(Past{MonthlyKopecks: 1000_00})
	sell(t, e, start, sale("b", cheap, 30, 100))
	refund, _ := e.RefundReleased(start, purchase)
	equal(t, "the refund after a conversion", (refund.Kopecks+50)/100, 1000)
	hasDays(t, e, start, 30)

	e = released(Past{MonthlyKopecks: 1000_00})
	use(e, start, 1)
	refund, _ = e.RefundReleased(start, purchase)
	equal(t, "unused", refund.Unused, false)

	_, found := released(Past{MonthlyKopecks: 1000_00, PaidUntil: daysOn(-1)}).RefundReleased(start, purchase)
	equal(t, "anything is left of a sale whose end was replaced", found, false)
}

func TestRenewalsThatAreRefundedLeaveNoTraffic(t *testing.T) {
	e := bought(t, sale("a", cheap, 30, 100))
	use(e, start, 100*gb)
	sell(t, e, start, sale("b", cheap, 30, 100))
	use(e, start, gb)
	sell(t, e, start, sale("c", cheap, 30, 100))
	later, _ := e.RefundSale(start, "c")
	earlier, _ := e.RefundSale(start, "b")
	equal(t, "unused", [2]bool{later.Unused, earlier.Unused}, [2]bool{true, false})
	equal(t, "the usage", e.UsedBytes(), 101*gb)
}

func TestALateRefundLeavesALaterRenewalItsTariff(t *testing.T) {
	e := bought(t, sale("a", cheap, 30, 100))
	sell(t, e, start, sale("b", dear, 30, 1000))
	sell(t, e, start, sale("c", dear, 360, 6000))
	e.RefundSale(daysOn(2), "b")
	equal(t, "the tariff", e.TariffID(), dear.ID)
	hasDays(t, e, daysOn(2), 361)
}

func TestARenewalIsUsedOnceItIsCutOrItsTariffHasHadTraffic(t *testing.T) {
	for name, touch := range map[string]func(*Entitlement){
		"cut":     func(e *Entitlement) { e.SetEnd(start, End{Kind: Fixed, At: daysOn(40)}) },
		"traffic": func(e *Entitlement) { use(e, start, 1) },
	} {
		e := bought(t, Sale{Tariff: open, Term: Term{Days: 30}})
		sell(t, e, start, sale("b", dear, 360, 6000))
		touch(e)
		refund, _ := e.RefundSale(start, "b")
		equal(t, "unused after "+name, refund.Unused, false)
	}
}

func TestAnEarlierFormatsConversionsAndFreeTime(t *testing.T) {
	converted := From(Record{ExpireAt: plusMillis(start, 11*meanMonth)})
	converted.Itemize(start, Past{MonthlyKopecks: 100_00})
	converted.RefundReleased(start, Charge{At: start, Kopecks: 1000_00, Months: 1, LaterKopecks: 100_00, LaterMonths: 1, WasConverted: true})
	hasDays(t, &converted, start, meanMonth/day)

	free := From(Record{ExpireAt: daysOn(365)})
	free.Itemize(start, Past{IsFree: true})
	sell(t, &free, start, sale("b", dear, 30, 1000))
	hasDays(t, &free, start, 30)
}

func TestAnEndThatIsCutAndPutBackKeepsWhatWasPaid(t *testing.T) {
	for _, slip := range []float64{-5, 1, 200} {
		e := bought(t, sale("a", cheap, 360, 1200))
		for _, day := range []float64{slip, 300, 370} {
			e.SetEnd(start, End{Kind: Fixed, At: daysOn(day)})
		}
		refunded := *e
		refund, _ := refunded.RefundSale(start, "a")
		equal(t, "the refund", (refund.Kopecks+50)/100, 1200)
		hasDays(t, &refunded, start, 10)
		sell(t, e, start, sale("b", dear, 30, 1000))
		hasDays(t, e, start, 36+10+30)
	}
}

func TestCutTimeComesBackThroughAnyEndUntilItIsOver(t *testing.T) {
	on := func(day float64) End { return End{Kind: Fixed, At: daysOn(day)} }
	for name, c := range map[string]struct {
		between func(*Entitlement)
		day     float64
		rubles  int64
	}{
		"added days":    {func(e *Entitlement) { e.GiveDays(start, "outage", 3) }, 0, 3600},
		"no end":        {func(e *Entitlement) { e.SetEnd(start, End{Kind: Never}) }, 0, 3600},
		"a term":        {func(e *Entitlement) { e.SetEnd(start, End{Kind: Waiting, Term: Term{Days: 7}}) }, 0, 3600},
		"a refund":      {func(e *Entitlement) { e.RefundSale(start, "a") }, 0, 0},
		"half its time": {func(*Entitlement) {}, 180, 1800},
		"all its time":  {func(*Entitlement) {}, 400, 0},
	} {
		e := bought(t, sale("a", dear, 360, 3600))
		e.SetEnd(start, on(10))
		c.between(e)
		e.SetEnd(daysOn(c.day), on(c.day+400))
		refund, _ := e.RefundSale(daysOn(c.day), "a")
		equal(t, "the refund after "+name, (refund.Kopecks+50)/100, c.rubles)
	}

	e := bought(t, sale("a", cheap, 360, 1200))
	sell(t, e, start, sale("b", dear, 30, 1000))
	end := e.End()
	e.SetEnd(start, on(10))
	e.SetEnd(start, end)
	e.RefundSale(start, "b")
	equal(t, "the tariff after a refund", e.TariffID(), cheap.ID)
	hasDays(t, e, start, 360)
}
