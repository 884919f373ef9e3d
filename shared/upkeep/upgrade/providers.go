package upgrade

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// addReading gives a provider its reading, which format 1 did not keep.
func (u Upgrader) addReading(ctx context.Context, listed *store.Snapshot) error {
	return store.Transact(ctx, u.DB, func(batch *store.Batch) error {
		_, snap, err := reading.Load(ctx, u.DB, listed.Ref.ID)
		if err != nil || snap.Exists() {
			return err
		}
		p, err := u.provider(ctx, listed.Ref.ID)
		if p == nil {
			return err
		}
		held, err := provider.Held(ctx, u.DB, p.ID)
		if len(held) > 0 {
			batch.Put(snap, reading.Record{Reading: p.Remember(held)})
		}
		return err
	})
}

// completeReading adds where the provider's links are, which format 2 did not
// keep, and when its document was created, which format 3 did not.
func (u Upgrader) completeReading(ctx context.Context, listed *store.Snapshot) error {
	return store.Transact(ctx, u.DB, func(batch *store.Batch) error {
		last, snap, err := reading.Load(ctx, u.DB, listed.Ref.ID)
		if err != nil || !snap.Exists() {
			return err
		}
		fields := store.Fields{}
		if links := migration.NewMap(provider.Parse("", last.Mended), last.Held, migration.Plan{}, last.Links).Links(); last.Links.Home == "" && links.Home != "" {
			fields["links"] = links
		}
		document, err := store.Get(ctx, provider.Ref(u.DB, listed.Ref.ID))
		if err != nil {
			return err
		}
		// A document that is younger than its reading was deleted and written again.
		if last.CreatedAt.IsZero() && document.Exists() && !document.CreateTime.After(snap.UpdateTime) {
			fields["createdAt"] = document.CreateTime
		}
		batch.Update(snap, fields)
		return nil
	})
}

// provider returns nil for one that has been deleted.
func (u Upgrader) provider(ctx context.Context, id string) (*provider.Provider, error) {
	p, _, err := provider.Load(ctx, u.DB, id)
	if fault.Is(err, fault.NotFound) {
		return nil, nil
	}
	return p, err
}
