package subscription

import (
	"testing"
	"time"

	"pgregory.net/rapid"
)

func at(text string) time.Time {
	t, _ := time.Parse("2006-01-02 15:04", text)
	return t
}

func TestMonthlyResetsKeepTheirDay(t *testing.T) {
	s, bought := &Subscription{}, at("2027-01-31 10:00")
	s.ResetEvery("month", bought, bought)
	for _, want := range []string{"2027-02-28 10:00", "2027-03-31 10:00", "2027-04-30 10:00", "2027-05-31 10:00"} {
		if !s.TrafficResetAt.Equal(at(want)) {
			t.Fatalf("the next reset is at %s, want %s", s.TrafficResetAt, want)
		}
		s.passResets(s.TrafficResetAt)
	}
}

// Held traffic is matched to its allowance by the count, so two readers must never disagree on it.
func TestResetsCountAlikeHoweverOftenTheyAreRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		hours := func(label string, most int) time.Duration {
			return time.Duration(rapid.IntRange(0, most).Draw(t, label)) * time.Hour
		}
		now := at("2027-01-01 00:00").Add(hours("bought", 24*800))
		var often Subscription
		often.ResetEvery(rapid.SampledFrom([]string{"day", "week", "month"}).Draw(t, "period"), now, now)
		once := often
		for range rapid.IntRange(1, 20).Draw(t, "reads") {
			now = now.Add(hours("gap", 24*70))
			often.Download = 1
			due := !now.Before(often.TrafficResetAt)
			if often.passResets(now); (often.Download == 0) != due {
				t.Fatalf("a reset was due: %v, and the usage is %d", due, often.Download)
			}
		}
		once.passResets(now)
		if once.TrafficResets != often.TrafficResets || !once.TrafficResetAt.Equal(often.TrafficResetAt) {
			t.Fatalf("read once: %d, %s; read often: %d, %s", once.TrafficResets, once.TrafficResetAt, often.TrafficResets, often.TrafficResetAt)
		}
		if wait := once.TrafficResetAt.Sub(now); wait <= 0 || wait > 31*24*time.Hour {
			t.Fatalf("the next reset is in %s", wait)
		}
	})
}

func TestChangingOverAndBackLosesNoTime(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		now, price := at("2027-01-01 00:00"), rapid.Int64Range(50_00, 2000_00)
		end := now.Add(time.Duration(rapid.IntRange(1, 24*400).Draw(t, "hours")) * time.Hour)
		s, a, b := Subscription{ExpireAt: end}, price.Draw(t, "a"), price.Draw(t, "b")
		s.ConvertTimeLeft(now, a, b)
		s.ConvertTimeLeft(now, b, a)
		if s.ExpireAt.Sub(end).Abs() > time.Second {
			t.Fatalf("%s has become %s", end, s.ExpireAt)
		}
	})
}

func TestATermThatWaitsIsConvertedToDays(t *testing.T) {
	for _, c := range []struct {
		term               Term
		oldPrice, newPrice int64
		wantDays           int
	}{
		{Term{Months: 1}, 129, 258, 14},
		{Term{Months: 12, Days: 5}, 258, 129, 740},
		{Term{Days: 1}, 100, 300, 0},
		{Term{Months: 120}, 1 << 40, 1, longestWaitingDays},
	} {
		var s Subscription
		s.WaitForFirstUse(c.term)
		s.ConvertTimeLeft(at("2027-01-31 23:00"), c.oldPrice, c.newPrice)
		if s.HasEnd() || *s.Waiting != (Term{Days: c.wantDays}) {
			t.Errorf("%+v has become %+v, ending %s", c, s.Waiting, s.ExpireAt)
		}
	}
}
