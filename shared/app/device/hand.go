package device

import (
	"context"
	"log/slog"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// FlagsByHand reports whether a person, and not the server, told the device to move.
func (w Write) FlagsByHand() bool { return w.data.FlagsByHand() }

// JudgeHandFlag decides about a write that FlagsByHand, given the document as it is now. The flag
// stands if its target is one of the provider's domains. Otherwise it is taken down until the
// person types one. It returns the fields to write, and whether the device is to be woken.
func (w Write) JudgeHandFlag(ctx context.Context, db *firestore.Client, snap *store.Snapshot) (_ store.Fields, wake bool, err error) {
	name, open := w.data.TypedTarget(snap.Data())
	if !open {
		return nil, false, nil
	}
	providerID := From(snap).ProviderID
	usable, err := isDomainOf(ctx, db, providerID, name)
	if err != nil {
		return nil, false, err
	}
	if !usable {
		slog.WarnContext(ctx, "a flag set by hand waits for one of the provider's domains", "provider", providerID, "subscriptionNewDomain", name)
		return w.data.HoldHandFlag(snap.Data()), false, nil
	}
	fields, unanswered := w.data.AcceptHandFlag(snap.Data(), name)
	return fields, unanswered, nil
}

func isDomainOf(ctx context.Context, db *firestore.Client, providerID, name string) (bool, error) {
	if name == "" || !store.ValidID(providerID) {
		return false, nil
	}
	entry, _, err := provider.Lookup(ctx, db, domain.Hash(name))
	if err != nil || entry.ProviderID != providerID {
		return false, err
	}
	p, _, err := lastKnown(ctx, db, providerID)
	return err == nil && p.Lists(name), err
}

// dropHandFlags takes back the flags set by hand whose target the provider no longer lists.
func (r *Registry) dropHandFlags(ctx context.Context, p *provider.Provider, held provider.Holdings) error {
	return store.EachPage(ctx, Of(r.db, p.ID).Where("byHand", "==", true), pageSize, func(page []*store.Snapshot) error {
		var ids []string
		leadsAway := func(d Device) bool { return d.NeedsSync && (!held.Has(d.NewDomain) || !p.Lists(d.NewDomain)) }
		for _, snap := range page {
			if leadsAway(From(snap)) {
				ids = append(ids, snap.Ref.ID)
			}
		}
		if len(ids) == 0 {
			return nil
		}
		return store.Transact(ctx, r.db, func(batch *store.Batch) error {
			snaps, err := r.db.GetAll(ctx, Refs(r.db, ids))
			for _, snap := range snaps {
				if d := From(snap); d.position.ByHand && leadsAway(d) {
					d.position.Unflag()
					batch.Update(snap, d.position.Changes())
				}
			}
			return err
		})
	})
}
