package entitlement

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// life is one subscription's random past, with the books that it must agree with.
type life struct {
	*rand.Rand
	e       Entitlement
	now     time.Time
	tariffs []Tariff
	// rates are today's kopecks a day, by tariff. cheapest is the lowest at which anything was sold.
	rates    []int64
	cheapest float64
	panel    Backup
	// sales and gifts are the ids of grants.
	sales, gifts []string
	// kopecks is all that was paid and not refunded. unpaid and served are days.
	kopecks, unpaid, served float64
}

// holding is what is left of some grants, in kopecks and days.
type holding struct{ kopecks, paid, free, unpaid float64 }

func (l *life) holding(id string) (h holding) {
	r := l.e.Stored()
	spent := float64(max(0, between(r.Start, l.now))) / day
	for _, g := range r.Grants {
		left, share := float64(g.Term.Days), 1.0
		if !l.e.IsWaiting() {
			whole := float64(g.Millis) / day
			left, spent = max(0, whole-spent), max(0, spent-whole)
			if share = left / whole; whole == 0 {
				share = 0
			}
		}
		switch {
		case id != "" && g.ID != id:
		case g.Source == Paid:
			h.kopecks, h.paid = h.kopecks+g.Kopecks*share, h.paid+left
		case g.Source == Free:
			h.free += left
		default:
			h.unpaid += left
		}
	}
	return h
}

func near(what string, got, want, less float64) error {
	const slack = 1e-3
	if got > want+slack || got < want-less-slack {
		return fmt.Errorf("%s: got %v, want %v", what, got, want)
	}
	return nil
}

func (l *life) newID() string { return string(rune('a' + len(l.sales) + len(l.gifts))) }

func (l *life) sell() error {
	which, days := l.IntN(len(l.tariffs)), []int{30, 90, 365}[l.IntN(3)]
	s := Sale{ID: l.newID(), Tariff: l.tariffs[which], Term: Term{Days: days}, Kopecks: l.rates[which] * int64(days), IsPriced: l.IntN(8) > 0}
	if !s.IsPriced {
		s.Kopecks = 0
	}
	before, converts := l.holding(""), s.IsPriced && s.Tariff.ID != l.e.TariffID()
	if err := l.e.Sell(l.now, s); errors.Is(err, ErrPaidTimeLeft) && converts && s.Kopecks == 0 {
		return near("paid time after a refusal", l.holding("").paid, before.paid, 0)
	} else if err != nil {
		return err
	}
	l.sales, l.kopecks = append(l.sales, s.ID), l.kopecks+float64(s.Kopecks)
	want, mayLose := before, 0.0
	switch want.kopecks += float64(s.Kopecks); {
	case !s.IsPriced:
		want.unpaid, l.unpaid = want.unpaid+float64(days), l.unpaid+float64(days)
	case s.Kopecks == 0:
		want.free, l.unpaid = want.free+float64(days), l.unpaid+float64(days)
	case converts:
		if want.paid, want.free = want.kopecks/float64(l.rates[which]), 0; l.e.IsWaiting() {
			mayLose = 1
		}
	default:
		want.paid += float64(days)
	}
	if s.Kopecks > 0 {
		l.cheapest = min(l.cheapest, float64(l.rates[which]))
	}
	if l.e.HasEnded(l.now) || l.e.IsUsedUp() {
		return errors.New("it does not work after a payment")
	}
	got := l.holding("")
	return errors.Join(near("money", got.kopecks, want.kopecks, 0), near("paid time", got.paid, want.paid, mayLose),
		near("free time", got.free, want.free, 0), near("unpaid time", got.unpaid, want.unpaid, 0))
}

func (l *life) refund() error {
	if len(l.sales) == 0 {
		return nil
	}
	id := l.sales[l.IntN(len(l.sales))]
	before, own := l.holding(""), l.holding(id)
	refund, _ := l.e.RefundSale(l.now, id)
	l.kopecks -= float64(refund.Kopecks)
	after := l.holding("")
	return errors.Join(near("the refund", float64(refund.Kopecks), own.kopecks, 1),
		near("money after a refund", after.kopecks, before.kopecks-own.kopecks, 0), near("unpaid time after a refund", after.unpaid, before.unpaid-own.unpaid, 0))
}

func (l *life) give() error {
	id, days, before := l.newID(), 1+l.IntN(30), l.e.DaysLeft(l.now)
	if !l.e.GiveDays(l.now, id, days) {
		days = 0
	}
	l.gifts, l.unpaid = append(l.gifts, id), l.unpaid+float64(days)
	return near("time after added days", l.e.DaysLeft(l.now), before+float64(days), 0)
}

func (l *life) undo() error {
	if len(l.gifts) == 0 {
		return nil
	}
	id := l.gifts[l.IntN(len(l.gifts))]
	before, left, own := l.holding(""), l.e.DaysLeft(l.now), l.holding(id).unpaid
	if l.e.TakeBack(l.now, id) == PassedOver {
		return errors.New("an undo passed it over, though no end was set")
	}
	l.unpaid -= own
	return errors.Join(near("time after an undo", l.e.DaysLeft(l.now), left-own, 0), near("money after an undo", l.holding("").kopecks, before.kopecks, 0))
}

// importAgain comes after the old panel has sold some days.
func (l *life) importAgain() error {
	if !l.e.HasEnd() || l.panel.End.Kind != Fixed {
		return nil
	}
	was, days, before, left := l.panel, 1+l.IntN(90), l.holding(""), l.e.DaysLeft(l.now)
	l.panel.End.At, l.unpaid = later(was.End.At, l.now).AddDate(0, 0, days), l.unpaid+float64(days)
	l.e.Import(l.now, was, l.panel, 0)
	return errors.Join(near("time after an import", l.e.DaysLeft(l.now), left+float64(days), 0), near("money after an import", l.holding("").kopecks, before.kopecks, 0))
}

func (l *life) wait() error {
	before := l.e.DaysLeft(l.now)
	l.now = l.now.Add(time.Duration(1+l.IntN([]int{60, 24 * 60, 60 * 24 * 60}[l.IntN(3)])) * time.Minute)
	l.e.PassResets(l.now)
	l.served += before - l.e.DaysLeft(l.now)
	return nil
}

func (l *life) use() error {
	before, fraction := l.e.DaysLeft(l.now), map[bool]float64{true: 1}[l.e.IsWaiting()]
	use(&l.e, l.now, 1+l.Int64N(400*gb))
	return near("time after traffic", l.e.DaysLeft(l.now), before+fraction, fraction)
}

func (l *life) changePrice() error {
	l.rates[l.IntN(len(l.rates)-1)] = 1_00 + l.Int64N(20_00)
	return nil
}

func (l *life) editTariff() error {
	before := l.holding("")
	l.e.SetTariff(l.now, l.tariffs[l.IntN(len(l.tariffs))])
	return near("paid time after an edit", l.holding("").paid, before.paid, 0)
}

func (l *life) checkBooks() error {
	h, left := l.holding(""), l.e.DaysLeft(l.now)
	if most := l.unpaid + l.kopecks/l.cheapest; l.served+left > most+1e-3 {
		return fmt.Errorf("it has had %v days, and its money and its gifts come to %v", l.served+left, most)
	}
	return near("the grants", h.paid+h.free+h.unpaid, left, 0)
}

func newLife(seed uint64) *life {
	carrying := Tariff{ID: "carrying", DeviceLimit: 2, TrafficLimitBytes: 50 * gb, TrafficReset: "never", CarryTraffic: true}
	l := &life{Rand: rand.New(rand.NewPCG(seed, 0)), tariffs: []Tariff{cheap, dear, carrying, open}, rates: []int64{4_00, 9_00, 2_50, 0}, cheapest: math.Inf(1)}
	l.now = start.Add(time.Duration(l.IntN(365*24)) * time.Hour)
	l.e = New(l.now, l.tariffs[l.IntN(len(l.tariffs))])
	switch days := 1 + l.IntN(180); l.IntN(4) {
	case 0:
		l.e.StartTrial(l.now, days)
	case 1:
		l.e.SetEnd(l.now, End{Kind: Waiting, Term: Term{Days: days}})
	case 2:
		l.panel.End = End{Kind: Fixed, At: l.now.AddDate(0, 0, days)}
		l.e.SetEnd(l.now, l.panel.End)
	}
	l.unpaid = l.e.DaysLeft(l.now)
	return l
}

func TestNoLifeLosesOrInventsTimeOrMoney(t *testing.T) {
	steps := []func(*life) error{
		(*life).sell, (*life).sell, (*life).sell, (*life).wait, (*life).wait, (*life).refund, (*life).give, (*life).undo,
		(*life).importAgain, (*life).use, (*life).changePrice, (*life).editTariff,
	}
	for seed := range uint64(100_000) {
		l := newLife(seed)
		for i := range 12 {
			if err := errors.Join(steps[l.IntN(len(steps))](l), l.checkBooks()); err != nil {
				t.Fatalf("seed %d, step %d: %v\n%+v", seed, i, err, l.e.Stored())
			}
		}
	}
}
