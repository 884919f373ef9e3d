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
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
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

// give adds the days to a subscription, and reports whether the extension covers it.
func (e Extension) give(s *subscription.Subscription) bool {
	switch {
	case s.Disabled, s.CreatedAt.After(e.StartedAt), s.HasEnded(e.endsAfter()):
		return false
	case !Search{Tariff: e.Tariff, Reseller: e.Reseller}.passes(s, e.StartedAt):
		return false
	default:
		return s.GiveDays(e.StartedAt, e.ID, int(e.Days))
	}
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
		if e.give(s) {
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

var (
	errNoExtension = fault.Say(fault.NotFound, lang.T("no days were added under this id", "дни с таким идентификатором не добавлялись"))
	errCannotUndo  = fault.Say(fault.Conflict, lang.T(
		"these days were added by an earlier release, and cannot be taken back", "эти дни добавлены прежней версией, и отменить их нельзя"))
)

// UndoExtension takes back the days of an extension, finished or not, working for up to
// budget. A repeat takes nothing more, and goes on with what is left.
func (d Desk) UndoExtension(ctx context.Context, id string, budget time.Duration) (Extension, error) {
	if !store.ValidID(id) {
		return Extension{}, errNoExtension
	}
	ref := d.DB.Collection(extensions).Doc(id)
	_, err := store.Change(ctx, d.DB, ref, func(batch *store.Batch, e *Extension, snap *store.Snapshot) error {
		switch {
		case e.ProviderID != d.Provider.ID:
			return errNoExtension
		case e.UndoneBy != "":
			return nil
		case !e.CanUndo:
			return errCannotUndo
		}
		e.CanUndo, e.UndoneBy, e.Cursor, e.Done = false, cmp.Or(d.By, history.ByOperator), "", false
		batch.Put(snap, e)
		return nil
	})
	if err != nil {
		return Extension{}, err
	}
	return work(ctx, d.DB, ref, time.Now().Add(budget))
}
