package device

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/store"
)

// Upgrade rewrites a page of the devices after the given id that are still in
// format 1, where a move could leave the stored hash behind. It returns the id
// to go on from, or "" at the end. Every reader takes both formats, but a query
// by domain finds only the stored hash.
func (r *Registry) Upgrade(ctx context.Context, after string) (next string, err error) {
	page, more, err := store.Page(ctx, r.db.Collection(Collection).Query, after, pageSize)
	if err != nil {
		return "", err
	}
	var outdated []string
	holderOf := map[string]string{} // Provider ids by domain hash.
	for _, snap := range page {
		d := From(snap)
		if !d.hasReport() {
			continue
		}
		if _, known := holderOf[d.DomainHash]; !known {
			entry, err := r.entryOf(ctx, d.DomainHash)
			if err != nil {
				return "", err
			}
			holderOf[d.DomainHash] = entry.ProviderID
		}
		if holderOf[d.DomainHash] == d.ProviderID {
			outdated = append(outdated, d.ID)
		} else if _, _, err := r.Settle(ctx, d.ID); err != nil { // It was lost with the domain that it had left.
			return "", err
		}
	}
	if err := store.InHalves(ctx, outdated, func(ids []string) error { return r.storePlaces(ctx, ids) }); err != nil {
		return "", err
	}
	if !more {
		return "", nil
	}
	return page[len(page)-1].Ref.ID, nil
}

func (r *Registry) storePlaces(ctx context.Context, ids []string) error {
	return store.Transact(ctx, r.db, func(batch *store.Batch) error {
		snaps, err := r.db.GetAll(ctx, Refs(r.db, ids))
		for _, snap := range snaps {
			if p := From(snap).position; p.WithoutReturn == nil { // A return is for its own trigger to judge.
				batch.Update(snap, p.Changes())
			}
		}
		return err
	})
}
