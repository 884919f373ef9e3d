package upgrade

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller/sales"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// addUpSales makes a reseller's sales by day and by month from its ledger, which it reads
// once. If a sale comes in between, the next try reads only that.
func (u Upgrader) addUpSales(ctx context.Context, listed *store.Snapshot) error {
	var record *sales.Record
	unread := listed.Ref.Collection("ledger").Where("at", ">=", sales.FirstMonth(time.Now())).OrderBy("at", firestore.Asc)
	return store.Edit(ctx, u.DB, listed.Ref, func(batch *store.Batch, snap *store.Snapshot) error {
		for e, err := range store.Decoded[reseller.Entry](store.Each(ctx, unread)) {
			if err != nil {
				return err
			}
			record, unread = e.AddTo(record), listed.Ref.Collection("ledger").Where("number", ">", e.Number).OrderBy("number", firestore.Asc)
		}
		if record != nil {
			batch.Update(snap, store.Fields{"sales": record})
		}
		return nil
	})
}

// resumeWebhook is for format 2, in which each webhook looked for ending subscriptions by itself,
// and only its recent attempts told whether it had taken the news of a move.
func (u Upgrader) resumeWebhook(ctx context.Context, listed *store.Snapshot) error {
	return store.Transact(ctx, u.DB, func(batch *store.Batch) error {
		sharedWalk, err := store.Get(ctx, u.DB.Doc("system/notices"))
		if err != nil {
			return err
		}
		snap, err := store.Get(ctx, listed.Ref)
		if err != nil || !snap.Exists() {
			return err
		}
		hook, fields := schema.Values(snap.Data()), store.Fields{}
		if !sharedWalk.Exists() && hook.Flag("enabled") && !hook.Has("catchingUpSince") {
			fields["catchingUpSince"] = hook.Time("setAt")
		}
		recent := schema.AsList(hook["recent"])
		at := slices.IndexFunc(recent, func(attempt any) bool {
			return schema.ValueAt(attempt, "delivered") == true && schema.ValueAt(attempt, "type") == outbox.DomainMoved
		})
		if at >= 0 && !hook.Has("moveTakenAt") {
			fields["moveTakenAt"] = schema.ValueAt(recent[at], "at")
		}
		batch.Update(snap, fields)
		return nil
	})
}
