package device

import (
	"context"
	"fmt"
	"strings"

	"github.com/signpost-vpn/signpost/internal/store"
)

// Replace keeps one document for an app that makes its id from the domain's hash. After
// a move such an app writes "uid_newHash" and forgets "uid_oldHash", which would hold its
// seat for ever. So the new document takes over from the old, once both are on one domain.
// settled is the written device as Settle returned it.
func (r *Registry) Replace(ctx context.Context, w Write, settled Device) (err error) {
	switch {
	case w.Before.ID == "" && w.onlyAppFields() && w.After.namedForDomain():
		err = r.replaceEarlier(ctx, w.After)
	case w.After.ID == "" && w.Before.namedForDomain():
		err = r.removeForgotten(ctx, w.Before)
	case settled.replacedBy != "" && Arrived(w.Before, w.After):
		err = r.handOver(ctx, settled.ID)
	}
	if err != nil {
		return fmt.Errorf("replace a moved device's document: %w", err)
	}
	return nil
}

// namedForDomain reports whether the id holds the hash of the domain that the device is on.
// A registration with a key is found again by that, so it needs no replacing.
func (d Device) namedForDomain() bool {
	return d.UID != "" && d.key == "" && d.DomainHash != "" && strings.Contains(d.ID, d.DomainHash)
}

// namesakes returns the registrations of d's user and HWID whose ids differ from d's only in the domain's hash.
func (r *Registry) namesakes(ctx context.Context, d Device) (found []*store.Snapshot, err error) {
	snaps, err := r.ofUser(ctx, d.UID)
	prefix, suffix, _ := strings.Cut(d.ID, d.DomainHash)
	for _, snap := range snaps {
		other := From(snap)
		sameForm := len(other.ID) == len(d.ID) && strings.HasPrefix(other.ID, prefix) && strings.HasSuffix(other.ID, suffix)
		if sameForm && other.ID != d.ID && other.HWIDHash == d.HWIDHash && other.key == "" {
			found = append(found, snap)
		}
	}
	return found, err
}

// replaceEarlier marks a user's older documents as replaced by a new one, if they have moved to its domain or were told to.
func (r *Registry) replaceEarlier(ctx context.Context, created Device) error {
	var replaced []string
	err := store.Transact(ctx, r.db, func(batch *store.Batch) error {
		replaced = nil
		snaps, err := r.namesakes(ctx, created)
		for _, snap := range snaps {
			if d := From(snap); d.DomainHash == created.DomainHash || d.position.Offered(created.DomainHash) != "" {
				replaced = append(replaced, d.ID)
				batch.Update(snap, store.Fields{"replacedBy": created.ID})
			}
		}
		return err
	})
	for _, id := range replaced {
		if err == nil {
			err = r.handOver(ctx, id)
		}
	}
	return err
}

// handOver deletes a replaced document, if the one that replaces it is on the same domain and under the same seat.
func (r *Registry) handOver(ctx context.Context, id string) error {
	return store.Edit(ctx, r.db, Ref(r.db, id), func(batch *store.Batch, oldSnap *store.Snapshot) error {
		old := From(oldSnap)
		if !store.ValidID(old.replacedBy) {
			return nil
		}
		newSnap, err := store.Get(ctx, Ref(r.db, old.replacedBy))
		if err != nil {
			return err
		}
		if d := From(newSnap); d.UID == old.UID && d.DomainHash == old.DomainHash && d.holder == old.holder {
			batch.Require(newSnap)
			batch.Update(newSnap, NewWrite(old.ID, oldSnap.Data(), newSnap.Data()).carryOver(newSnap))
			batch.Delete(oldSnap)
		}
		return nil
	})
}

// removeForgotten deletes the namesakes that a deleted document leaves on its domain, unless
// their app still writes them. They are pairs from an earlier release, or from an old URL that was added again.
func (r *Registry) removeForgotten(ctx context.Context, deleted Device) error {
	return store.Transact(ctx, r.db, func(batch *store.Batch) error {
		snaps, err := r.namesakes(ctx, deleted)
		for _, snap := range snaps {
			d := From(snap)
			forgotten := snap.UpdateTime.Before(deleted.CreatedAt) || deleted.position.First != "" && strings.Contains(d.ID, deleted.position.First)
			if d.DomainHash == deleted.DomainHash && forgotten {
				batch.Delete(snap)
			}
		}
		return err
	})
}
