package desk

import (
	"cmp"
	"context"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

var endedInFuture = lang.T("expected a time in the past", "ожидается время в прошлом")

func (d Desk) readExtension(request map[string]any) (Extension, []fault.Problem) {
	values, problems := schema.Read(ExtendFields, request)
	e := Extension{
		ProviderID: d.Provider.ID, Days: values.Int("days"), By: d.By, StartedAt: time.Now(), CanUndo: true,
		Tariff: values.Text("tariff"), Reseller: values.Text("reseller"), EndedSince: values.Time("endedSince").Truncate(time.Millisecond),
	}
	if e.EndedSince.After(e.StartedAt) {
		problems = append(problems, fault.At("endedSince", endedInFuture))
	}
	return e, problems
}

// Request is the hash of what the extension was asked for.
func (e Extension) Request() string {
	return receipt.Sum([]any{e.Days, e.Tariff, e.Reseller, e.EndedSince.UnixMilli()})
}

// endsAfter is the time after which a subscription must end to get the days.
func (e Extension) endsAfter() time.Time { return cmp.Or(e.EndedSince, e.StartedAt) }

// laterEnd returns the end that the extension gives a subscription, if it covers it.
func (e Extension) laterEnd(s *subscription.Subscription) (end time.Time, covered bool) {
	switch {
	case s.Disabled, s.CreatedAt.After(e.StartedAt):
		return end, false
	case !s.HasEnd(), !s.ExpireAt.After(e.endsAfter()):
		return end, false
	case !Search{Tariff: e.Tariff, Reseller: e.Reseller}.passes(s, e.StartedAt):
		return end, false
	}
	end = latest(s.ExpireAt, e.StartedAt).UTC().AddDate(0, 0, int(e.Days))
	return end, end.Year() <= subscription.LastYear
}

func latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// CountExtended returns how many subscriptions Extend would give days to now. It reads each that could be among them.
func (d Desk) CountExtended(ctx context.Context, request map[string]any) (n int64, err error) {
	e, problems := d.readExtension(request)
	if err := fault.Fields(problems...); err != nil {
		return 0, err
	}
	if err := d.checkReach(ctx, e); err != nil {
		return 0, err
	}
	for s, err := range subscription.Each(ctx, running(d.all(), e.endsAfter()), subscription.DevicesField, subscription.HistoryField) {
		if err != nil {
			return 0, err
		}
		if _, covered := e.laterEnd(s); covered {
			n++
		}
	}
	return n, nil
}

var nobodyHasIt = lang.T("none of your subscriptions has %q", "ни у одной вашей подписки нет значения %q")

// checkReach refuses a tariff or a reseller that can only be a typo. One that has been removed may still have subscriptions.
func (d Desk) checkReach(ctx context.Context, e Extension) error {
	check := func(key, field, value string) error {
		n, err := store.Count(ctx, d.all().Where(field, "==", value).Limit(1))
		if err == nil && n == 0 {
			return fault.Fields(fault.At(key, nobodyHasIt.F(value)))
		}
		return err
	}
	if _, exists := offering.Of(d.Provider).Tariff(e.Tariff); !exists {
		if err := check("tariff", "tariff", e.Tariff); err != nil {
			return err
		}
	}
	if e.Reseller == "" || e.Reseller == NoReseller {
		return nil
	}
	return check("reseller", "owner.resellerId", e.Reseller)
}
