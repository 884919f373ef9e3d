package link

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// PlaceOf also has an answer for a subscription that was stored without a place.
// Its link is taken to be from before any migration that stands.
func (d Directory) PlaceOf(s *subscription.Subscription) *subscription.Place {
	if s.Place != nil {
		return s.Place
	}
	_, name := d.ofLinks(d.Home)
	return subscription.NewPlace(s.UUID, name)
}

// StorePlaces stores the place of each of a provider's subscriptions that has
// none, as those of formats 1 and 2 have not. If none lacks one, it only counts.
func (d Directory) StorePlaces(ctx context.Context, db *firestore.Client, providerID string) error {
	kept := subscription.Of(db, providerID).Where("deleted", "==", false)
	total, err := store.Count(ctx, kept)
	if err != nil || total == 0 {
		return err
	}
	placed, err := store.Count(ctx, kept.Where("place.known", "==", true))
	if err != nil || placed >= total {
		return err
	}
	const pageSize = 400
	for after, more := "", true; more; {
		var page []*store.Snapshot
		err := store.Transact(ctx, db, func(batch *store.Batch) (err error) {
			page, more, err = store.Page(ctx, kept.Select("place"), after, pageSize)
			for _, snap := range page {
				if snap.Data()["place"] == nil {
					batch.Update(snap, store.Fields{"place": d.PlaceOf(&subscription.Subscription{UUID: snap.Ref.ID})})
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
