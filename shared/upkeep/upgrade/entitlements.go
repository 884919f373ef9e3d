package upgrade

import (
	"context"
	"math"
	"reflect"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// unitemized is what format 3 stored of a subscription's entitlement, and of how it had come about.
type unitemized struct {
	entitlement.Record
	ProviderID     string          `firestore:"providerId"`
	CreatedAt      time.Time       `firestore:"createdAt"`
	Deleted        bool            `firestore:"deleted"`
	MonthlyKopecks int64           `firestore:"monthlyKopecks"`
	ImportedFrom   string          `firestore:"importedFrom"`
	History        []history.Entry `firestore:"history"`
}

// itemize gives a subscription its grants. Up to format 3 only the history knew of added days, of a trial, and of limits that were set by hand.
func (u Upgrader) itemize(ctx context.Context, listed *store.Snapshot) error {
	return store.Edit(ctx, u.DB, listed.Ref, func(batch *store.Batch, snap *store.Snapshot) error {
		old, misfits := store.DecodeFieldByField[unitemized](snap)
		if old.Deleted || !old.Start.IsZero() || len(old.Grants) > 0 || len(misfits) > 0 {
			return nil // With a slip in it, its time counts as of no known price.
		}
		past, err := u.pastOf(ctx, &old)
		if err != nil {
			return err
		}
		e := entitlement.From(old.Record)
		e.Itemize(time.Now(), past)
		r, fields := e.Stored(), store.Fields{}
		for name, value := range map[string]any{
			"grants": r.Grants, "grantsStart": r.Start, "endBeforeGrants": r.Before, "replacedGrants": r.Replaced,
			"isTrial": r.IsTrial, "devicesByHand": r.DevicesByHand, "trafficByHand": r.TrafficByHand, "history": withEndsNamed(old),
		} {
			if !reflect.ValueOf(value).IsZero() {
				fields[name] = value
			}
		}
		batch.Update(snap, fields)
		return nil
	})
}

// pastOf reads the history, oldest first, and marks in the record what that shows of its limits.
func (u Upgrader) pastOf(ctx context.Context, old *unitemized) (past entitlement.Past, err error) {
	const historyKept = 20
	if len(old.History) == historyKept {
		// Days that were added before the history begins may be among the rest.
		since := desk.ExtensionsOf(u.DB, old.ProviderID).OrderBy("startedAt", firestore.Desc).StartAfter(old.History[historyKept-1].At).EndBefore(old.CreatedAt)
		earlier, err := since.Select().Limit(historyKept).Documents(ctx).GetAll()
		if err != nil {
			return past, err
		}
		past.Replaced = store.IDs(earlier)
	}
	past.MonthlyKopecks = old.MonthlyKopecks
	old.DevicesByHand, old.TrafficByHand = old.ImportedFrom != "", old.ImportedFrom != ""
	for _, e := range slices.Backward(old.History) {
		isByHand := !strings.HasPrefix(e.By, history.ByReseller)
		if e.Action == history.Bought || e.Action == history.Renewed || e.Action == "tariff" {
			// Tariffs came with the format that stores a sale's price, so a sale on one that left none was free.
			past.IsFree = !isByHand && old.Tariff != "" && old.MonthlyKopecks == 0
		}
		switch e.Action {
		case history.TrialGiven, history.Renewed:
			old.IsTrial, past.PaidUntil = e.Action == history.TrialGiven, time.Time{}
		case history.DaysAdded:
			from, _ := e.From.(time.Time)
			to, _ := e.To.(time.Time)
			days := math.Round(min(to.Sub(from), to.Sub(e.At)).Hours() / 24)
			past.Gifts = append(past.Gifts, entitlement.Gift{ID: e.Request, Days: int(days)})
		case history.DaysTakenBack:
			past.Gifts = slices.DeleteFunc(past.Gifts, func(g entitlement.Gift) bool { return g.ID == e.Request })
		case "tariff":
			old.DevicesByHand, old.TrafficByHand = false, false
		case "expireAt", "neverExpires", "startsOnFirstUse":
			for _, g := range past.Gifts {
				past.Replaced = append(past.Replaced, g.ID)
			}
			past.Gifts = nil
			for _, end := range []any{e.From, e.To} {
				if at, isTime := end.(time.Time); isTime && (past.PaidUntil.IsZero() || at.Before(past.PaidUntil)) {
					past.PaidUntil = at
				}
			}
		case "deviceLimit":
			old.DevicesByHand = old.DevicesByHand || isByHand
		case "trafficLimitBytes", history.ResetPeriod:
			old.TrafficByHand = true
		}
	}
	return past, nil
}

// withEndsNamed returns a history that names "never" and "not started" in place of the far date, or nil if it has no such date.
func withEndsNamed(old unitemized) (named []history.Entry) {
	entries, kind := slices.Clone(old.History), entitlement.Never
	if old.Waiting != nil || len(entries) > 0 && entries[len(entries)-1].Action == history.Issued && !entitlement.IsFarOff(old.ExpireAt) {
		kind = entitlement.Waiting
	}
	for i, e := range slices.Backward(entries) {
		switch e.Action {
		case "neverExpires":
			kind = entitlement.Never
		case "startsOnFirstUse":
			kind = entitlement.Waiting
		}
		for _, value := range []*any{&entries[i].From, &entries[i].To} {
			if at, _ := (*value).(time.Time); entitlement.IsFarOff(at) {
				*value, named = string(kind), entries
			}
		}
	}
	return named
}

// countBoughtDevices stores how many devices a reseller has bought for each subscription, which only its ledger knew.
func (u Upgrader) countBoughtDevices(ctx context.Context, seller *store.Snapshot) error {
	bought := map[string]int64{}
	for e, err := range store.Decoded[reseller.Entry](store.All(ctx, seller.Ref.Collection("ledger").Where("kind", "in", []string{"increase", "refund"}))) {
		switch {
		case err != nil:
			return err
		case e.Kind == "increase":
			bought[e.Subscription] += e.Quantity
		case e.RefundsKind == "increase":
			bought[e.Subscription] -= e.Quantity
		}
	}
	for id, n := range bought {
		err := store.Edit(ctx, u.DB, subscription.All(u.DB).Doc(id), func(batch *store.Batch, snap *store.Snapshot) error {
			if doc := schema.Values(snap.Data()); doc.Int("boughtDevices") < n && !doc.Flag("deleted") {
				batch.Update(snap, store.Fields{"boughtDevices": n})
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
