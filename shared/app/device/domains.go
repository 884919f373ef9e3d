package device

import (
	"context"
	"fmt"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Adopt takes in the devices that were on a domain before its provider held it.
// It resumes from the entry's cursor. Call Fill afterwards.
func (r *Registry) Adopt(ctx context.Context, hash string) error {
	for adopting := true; adopting; {
		err := store.Transact(ctx, r.db, func(batch *store.Batch) error {
			entry, snap, err := provider.Lookup(ctx, r.db, hash)
			if err != nil {
				return err
			}
			adopting = entry.Adopting
			if !adopting {
				return nil
			}
			page, more, err := store.Page(ctx, On(r.db, hash), entry.Cursor, pageSize)
			if err != nil {
				return err
			}
			if err := r.admitPage(ctx, provider.Holdings{entry}, page); err != nil {
				return err
			}
			adopting, entry.Adopting, entry.Cursor = more, more, ""
			if more {
				entry.Cursor = page[len(page)-1].Ref.ID
			}
			batch.Put(snap, entry)
			return nil
		})
		if err != nil {
			return fmt.Errorf("adopt devices: %w", err)
		}
	}
	return nil
}

// admitPage counts the devices that a query by domain has found, at the provider that holds those domains.
func (r *Registry) admitPage(ctx context.Context, held provider.Holdings, page []*store.Snapshot) error {
	hashes := held.Hashes()
	var group []*arrival
	for _, snap := range page {
		d := From(snap)
		if at := slices.Index(hashes, d.DomainHash); at >= 0 && !d.hasReport() {
			group = append(group, &arrival{id: d.ID, entry: held[at]})
		} else if _, _, err := r.Settle(ctx, d.ID); err != nil { // Its stored hash is not the last word.
			return err
		}
	}
	if len(group) == 0 {
		return nil
	}
	return r.admit(ctx, held[0].ProviderID, group, queueAll)
}

// FollowDomains brings a provider's devices and seats into line with the domains that it holds.
func (r *Registry) FollowDomains(ctx context.Context, p *provider.Provider, held provider.Holdings) error {
	for _, entry := range held {
		if !entry.Adopting {
			continue
		}
		if err := r.Adopt(ctx, entry.Hash()); err != nil {
			return err
		}
	}
	if err := r.readmitSurplus(ctx, p.ID, held); err != nil {
		return err
	}
	if err := r.dropHandFlags(ctx, p, held); err != nil {
		return err
	}
	if err := r.endHandovers(ctx, p.ID); err != nil {
		return err
	}
	return r.Fill(ctx, p.ID)
}

// endHandovers opens a provider's free seats again, once every device that could bring one has come.
func (r *Registry) endHandovers(ctx context.Context, providerID string) error {
	return r.changeSeats(ctx, providerID, func(_ *store.Batch, s *seating) error {
		if s.Handovers == 0 || s.presence != present {
			return nil
		}
		held, err := provider.Held(ctx, r.db, providerID)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(held, func(entry provider.Entry) bool { return entry.Adopting }) {
			s.Handovers = 0
		}
		return nil
	})
}

// CountOn counts the devices on any number of domain hashes.
func CountOn(ctx context.Context, db *firestore.Client, hashes []string) (int64, error) {
	return store.CountAmong(ctx, db.Collection(Collection).Query, "subscriptionDomainHash", hashes)
}

// CountOf counts a provider's devices on a domain.
func CountOf(ctx context.Context, db *firestore.Client, providerID, name string) (int64, error) {
	return store.Count(ctx, On(db, domain.Hashes(name)...).Where("providerId", "==", providerID))
}
