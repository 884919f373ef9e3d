package device

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// maxPerUser is how many registrations one Firebase user may have.
const maxPerUser = 100

// findSurplus returns the ids of the arrivals that Register would have refused: their user
// has too many registrations, or another HWID on the same domain. The rules cannot
// count, so an app with an SDK can write such documents. They get no seat.
func (ad *admission) findSurplus(ctx context.Context) (map[string]bool, error) {
	var unchecked []Device
	var uids []string
	for _, a := range ad.decided {
		d := a.device
		wasChecked := a.fresh != nil || d.countedAt(ad.provider.ID) || a.inherited() && !d.surplus
		if d.UID != "" && !wasChecked {
			unchecked, uids = append(unchecked, d), append(uids, d.UID)
		}
	}
	byUser := map[string][]Device{}
	for some := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(uids))), store.MaxIn) {
		if err := ad.readUsers(ctx, some, byUser); err != nil {
			return nil, err
		}
	}
	surplus := map[string]bool{}
	for _, d := range unchecked {
		surplus[d.ID] = len(byUser[d.UID]) > maxPerUser || slices.ContainsFunc(byUser[d.UID], func(other Device) bool {
			isOlder := cmp.Or(other.CreatedAt.Compare(d.CreatedAt), cmp.Compare(other.ID, d.ID)) < 0
			return other.DomainHash == d.DomainHash && other.HWIDHash != d.HWIDHash && (isOlder || other.countedAt(ad.provider.ID))
		})
	}
	return surplus, nil
}

// setAside keeps a surplus registration with its provider, so that it hears of migrations, but out of the queue.
func (ad *admission) setAside(a *arrival) {
	d := &a.device
	if d.surplus && d.ProviderID == ad.provider.ID {
		return
	}
	ad.attach(a, store.Fields{"holder": firestore.Delete, "seated": firestore.Delete, "surplus": true})
	d.holder, d.Seated, d.surplus = "", false, true
}

func surplusOf(db *firestore.Client, providerID string) firestore.Query {
	return Of(db, providerID).Where("surplus", "==", true)
}

// readmitSurplus counts the surplus registrations whose users have since deleted others.
func (r *Registry) readmitSurplus(ctx context.Context, providerID string, held provider.Holdings) error {
	return store.EachPage(ctx, surplusOf(r.db, providerID), pageSize, func(page []*store.Snapshot) error {
		return r.admitPage(ctx, held, page)
	})
}

// readUsers adds some users' registrations to byUser: all of each, or else more than maxPerUser.
func (r *Registry) readUsers(ctx context.Context, uids []string, byUser map[string][]Device) error {
	snaps, err := r.db.Collection(Collection).Where("uid", "in", uids).Limit(maxPerUser + 1).Documents(ctx).GetAll()
	if err != nil {
		return fmt.Errorf("read users' devices: %w", err)
	}
	if half := len(uids) / 2; len(snaps) > maxPerUser && half > 0 {
		if err := r.readUsers(ctx, uids[:half], byUser); err != nil {
			return err
		}
		return r.readUsers(ctx, uids[half:], byUser)
	}
	for _, snap := range snaps {
		d := From(snap)
		byUser[d.UID] = append(byUser[d.UID], d)
	}
	return nil
}

// ofUser returns up to maxPerUser of a user's registrations.
func (r *Registry) ofUser(ctx context.Context, uid string) ([]*store.Snapshot, error) {
	snaps, err := r.db.Collection(Collection).Where("uid", "==", uid).Limit(maxPerUser).Documents(ctx).GetAll()
	if err != nil {
		return nil, fmt.Errorf("read a user's devices: %w", err)
	}
	return snaps, nil
}
