package device

import (
	"context"

	"github.com/signpost-vpn/signpost/internal/store"
)

// releaseHolder is recountHolder for a holder that may have lost its last registration.
// The seat stays if the HWID has a registration that is not counted yet, as one
// is for a moment after its app has overwritten it.
func (r *Registry) releaseHolder(ctx context.Context, providerID, hwidHash string) error {
	uncounted, err := r.countHolder(ctx, providerID, hwidHash, r.uncountedAt)
	if err != nil || len(uncounted) == 0 {
		return err
	}
	for _, id := range uncounted {
		if _, _, err := r.Settle(ctx, id); err != nil {
			return err
		}
	}
	return r.recountHolder(ctx, providerID, hwidHash)
}

// uncountedAt returns the ids of a HWID's registrations that are on a provider's domains and name no provider.
func (r *Registry) uncountedAt(ctx context.Context, providerID, hwidHash string) (ids []string, err error) {
	snaps, err := ofHWID(r.db, hwidHash).Limit(maxPerUser).Documents(ctx).GetAll()
	if err != nil {
		return nil, err
	}
	for _, snap := range snaps {
		d := From(snap)
		if d.countedAt(providerID) {
			return []string{d.ID}, nil // It was put back since the holder's registrations were read.
		}
		if d.ProviderID != "" {
			continue
		}
		entry, err := r.entryOf(ctx, d.DomainHash)
		if err != nil {
			return nil, err
		}
		if entry.ProviderID == providerID {
			ids = append(ids, d.ID)
		}
	}
	return ids, nil
}

// recountHolder brings one holder and its registrations into line, and frees its seat if none is left.
func (r *Registry) recountHolder(ctx context.Context, providerID, hwidHash string) error {
	_, err := r.countHolder(ctx, providerID, hwidHash, nil)
	return err
}

// countHolder asks findUncounted, if given, before it removes a holder. If that finds any, it changes nothing and returns them.
func (r *Registry) countHolder(
	ctx context.Context, providerID, hwidHash string, findUncounted func(context.Context, string, string) ([]string, error),
) (uncounted []string, err error) {
	if !store.ValidID(hwidHash) {
		return nil, nil
	}
	err = r.changeSeats(ctx, providerID, func(batch *store.Batch, s *seating) error {
		uncounted = nil
		h, snap, err := store.Load[holder](ctx, holders(r.db, providerID).Doc(hwidHash))
		if err != nil {
			return err
		}
		devices, err := r.db.Collection(Collection).Where("holder", "==", holderKey(providerID, hwidHash)).Documents(ctx).GetAll()
		if err != nil {
			return err
		}
		if len(devices) == 0 && snap.Exists() && findUncounted != nil {
			if uncounted, err = findUncounted(ctx, providerID, hwidHash); err != nil || len(uncounted) > 0 {
				return err
			}
		}
		n := int64(len(devices))
		switch {
		case n == 0 && !snap.Exists():
		case n == 0:
			batch.Delete(snap)
			s.add(h.Seated, -1)
		case !snap.Exists(): // The devices came back from a backup without it.
			first := From(devices[0])
			h = holder{Seated: first.Seated && s.Seated < s.limit, Since: first.CreatedAt, Devices: n}
			batch.Put(snap, h)
			s.add(h.Seated, 1)
		default:
			// Also if the count looks right: a reinstall may have joined between the two reads, and only a commit notices that.
			batch.Update(snap, store.Fields{"devices": n})
		}
		for _, d := range devices {
			if From(d).Seated != h.Seated {
				batch.Require(snap)
				batch.Update(d, store.Fields{"seated": h.Seated})
			}
		}
		return nil
	})
	return uncounted, err
}
