package upgrade

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/desk"
)

// markUsedUp stores the mark by which lists find a subscription that is out of traffic.
func markUsedUp(snap *store.Snapshot) store.Fields {
	number := schema.Values(snap.Data()).Int
	limit := number("trafficLimitBytes")
	if limit == 0 || number("upload") < limit-number("download") || snap.Data()["usedUp"] == true {
		return nil
	}
	return store.Fields{"usedUp": true}
}

// indexName lets search find a name by any of its words.
func indexName(snap *store.Snapshot) store.Fields {
	s := subscription.Subscription{Name: schema.Values(snap.Data()).Text("name")}
	if desk.IndexName(&s); len(s.NameStarts) == 0 || snap.Data()["nameStarts"] != nil {
		return nil
	}
	return store.Fields{"nameStarts": s.NameStarts}
}

// storePlaces stores which domain each of a provider's customers is on. Format 2 did
// not keep that, and format 3 added it only to the subscriptions that its sweep reached.
func (u Upgrader) storePlaces(ctx context.Context, listed *store.Snapshot) error {
	p, err := u.provider(ctx, listed.Ref.ID)
	if p == nil {
		return err
	}
	kept := subscription.Of(u.DB, p.ID).Where("deleted", "==", false)
	total, err := store.Count(ctx, kept)
	if err != nil || total == 0 {
		return err
	}
	placed, err := store.Count(ctx, kept.Where("place.known", "==", true))
	if err != nil || placed >= total {
		return err
	}
	directory, err := u.Sites.Directory(ctx, u.DB, p)
	if err != nil {
		return err
	}
	for after, more := "", true; more; {
		var page []*store.Snapshot
		err := store.Transact(ctx, u.DB, func(batch *store.Batch) (err error) {
			page, more, err = store.Page(ctx, kept.Select("place"), after, pageSize)
			for _, snap := range page {
				if snap.Data()["place"] == nil {
					batch.Update(snap, store.Fields{"place": directory.PlaceOf(&subscription.Subscription{UUID: snap.Ref.ID})})
				}
			}
			return err
		})
		if err != nil || len(page) == 0 {
			return err
		}
		after = page[len(page)-1].Ref.ID
	}
	return nil
}

// Up to format 3, a provider's Idempotency-Key lay in the document that it made. It stays there too, for the old instances.

func (u Upgrader) fileIssueKey(ctx context.Context, snap *store.Snapshot) error {
	doc := schema.Values(snap.Data())
	return u.file(ctx, receipt.Key{ProviderID: doc.Text("providerId"), Kind: desk.IssueKind, Hash: doc.Text("issueKey"), Request: doc.Text("issueRequest")}, snap)
}

func (u Upgrader) fileExtensionKey(ctx context.Context, snap *store.Snapshot) error {
	e, err := store.Decode[desk.Extension](snap)
	if err != nil {
		return err
	}
	return u.file(ctx, receipt.Key{ProviderID: e.ProviderID, Kind: desk.ExtendKind, Hash: schema.Values(snap.Data()).Text("keyHash"), Request: e.Request()}, snap)
}

func (u Upgrader) file(ctx context.Context, key receipt.Key, made *store.Snapshot) error {
	if key.Hash == "" {
		return nil
	}
	_, err := key.Once(ctx, u.DB, func(*store.Batch) (string, error) { return made.Ref.ID, nil })
	return fault.Except(err, fault.IdempotencyConflict)
}
