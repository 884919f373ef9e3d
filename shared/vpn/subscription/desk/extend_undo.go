package desk

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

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

// endWithout returns the end that a subscription would have without an extension's days. It goes
// through the later changes again, so that nothing which has been paid for since is taken.
func endWithout(s *subscription.Subscription, extensionID string) (end time.Time, isEarlier bool) {
	at := slices.IndexFunc(s.History, func(e history.Entry) bool { return e.Request == extensionID })
	if at < 0 || !s.HasEnd() {
		return end, false
	}
	end, _ = s.History[at].From.(time.Time)
	for _, later := range slices.Backward(s.History[:at]) {
		from, _ := later.From.(time.Time)
		to, _ := later.To.(time.Time)
		switch later.Action {
		case history.Renewed, history.DaysAdded:
			end = latest(end, later.At).Add(to.Sub(latest(from, later.At)))
		case history.DaysTakenBack:
			end = end.Add(to.Sub(from))
		case expiryField.Key, tariffField.Key, firstUseField.Key:
			return end, false // The days can no longer be told from the rest.
		}
	}
	return end, end.Before(s.ExpireAt)
}
