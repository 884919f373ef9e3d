package device

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// arrival is a registration that is to be counted at the provider of its domain.
type arrival struct {
	id    string
	entry provider.Entry
	// fresh is the document of a registration that is yet to be created.
	fresh map[string]any

	// done is false if the document was not as expected, and the caller must look again.
	done   bool
	device Device
	// standing is what the device is to be told, or else unknown says why not.
	standing Standing
	unknown  error

	snap *store.Snapshot
}

// arrive counts one registration. Those that arrive together share a commit.
func (r *Registry) arrive(ctx context.Context, a *arrival) error {
	providerID := a.entry.ProviderID
	return r.arrivals.Do(ctx, providerID, a, func(ctx context.Context, group []*arrival) error {
		return r.admit(ctx, providerID, group, seatIfRoom)
	})
}

// newcomers says what becomes of a HWID that has no seat to bring.
type newcomers bool

const (
	seatIfRoom newcomers = true
	// queueAll lets a later Fill seat the oldest of many pages first.
	queueAll newcomers = false
)

// admit counts registrations at a provider, in one commit if they fit.
func (r *Registry) admit(ctx context.Context, providerID string, group []*arrival, rule newcomers) error {
	byID := map[string]*arrival{}
	for _, a := range slices.Backward(group) {
		byID[a.id] = a // Of two for one document, the later is not done, and looks again.
	}
	return store.InHalves(ctx, slices.Sorted(maps.Keys(byID)), func(ids []string) error {
		ad := &admission{Registry: r, rule: rule}
		for _, id := range ids {
			ad.arrivals = append(ad.arrivals, byID[id])
		}
		return ad.run(ctx, providerID)
	})
}

// admission is one commit that counts registrations.
type admission struct {
	*Registry
	rule     newcomers
	arrivals []*arrival
	tries    int

	// These belong to the current try.
	*seating
	batch *store.Batch
	// decided are the arrivals whose documents were as expected.
	decided []*arrival
	// changedHolders are the HWIDs whose other registrations must follow.
	changedHolders []string
}

func (ad *admission) run(ctx context.Context, providerID string) error {
	err := ad.changeSeats(ctx, providerID, func(batch *store.Batch, s *seating) error {
		ad.seating, ad.batch, ad.decided, ad.changedHolders = s, batch, nil, nil
		ad.tries++
		return ad.decide(ctx)
	})
	if err != nil {
		return err
	}
	for _, hwidHash := range ad.changedHolders {
		if err := ad.recountHolder(ctx, providerID, hwidHash); err != nil {
			return err
		}
	}
	// Somebody was waiting although there is room, so the queue decides who gets it.
	mustFill := ad.rule == seatIfRoom && ad.Waiting > 0 && ad.room() > 0
	if mustFill {
		if err := ad.Fill(ctx, providerID); err != nil {
			return err
		}
	}
	for _, a := range ad.decided {
		a.done = a.device.Seated || !mustFill
		a.standing, a.unknown = ad.standingOf(a.device, time.Now())
	}
	return nil
}

func (ad *admission) decide(ctx context.Context) error {
	if err := ad.readDevices(ctx); err != nil {
		return err
	}
	slices.SortStableFunc(ad.decided, func(a, b *arrival) int { return a.device.CreatedAt.Compare(b.device.CreatedAt) })
	surplus, err := ad.findSurplus(ctx)
	if err != nil {
		return err
	}
	var hwidHashes []string
	byHWID := map[string][]*arrival{}
	for _, a := range ad.decided {
		d := a.device
		if d.countedAt(ad.provider.ID) {
			continue
		}
		if surplus[d.ID] {
			ad.setAside(a)
			continue
		}
		if byHWID[d.HWIDHash] == nil {
			hwidHashes = append(hwidHashes, d.HWIDHash)
		}
		byHWID[d.HWIDHash] = append(byHWID[d.HWIDHash], a)
	}
	if len(hwidHashes) == 0 {
		return nil
	}
	refs := make([]*firestore.DocumentRef, len(hwidHashes))
	for i, hwidHash := range hwidHashes {
		refs[i] = holders(ad.db, ad.provider.ID).Doc(hwidHash)
	}
	snaps, err := ad.db.GetAll(ctx, refs)
	if err != nil {
		return fmt.Errorf("read holders: %w", err)
	}
	for _, snap := range snaps {
		if err := ad.join(snap, byHWID[snap.Ref.ID]); err != nil {
			return err
		}
	}
	return nil
}

// readDevices finds the arrivals that are as expected. A fresh one is taken to
// be absent at first, since its commit fails if it is not.
func (ad *admission) readDevices(ctx context.Context) error {
	var unread []*arrival
	var refs []*firestore.DocumentRef
	for _, a := range ad.arrivals {
		if a.fresh != nil && ad.tries == 1 {
			ad.expectFresh(a)
		} else {
			unread, refs = append(unread, a), append(refs, Ref(ad.db, a.id))
		}
	}
	if len(refs) == 0 {
		return nil
	}
	snaps, err := ad.db.GetAll(ctx, refs)
	if err != nil {
		return fmt.Errorf("read devices: %w", err)
	}
	for i, a := range unread {
		a.snap, a.device = snaps[i], From(snaps[i])
		switch {
		case a.fresh != nil && !a.snap.Exists():
			ad.expectFresh(a)
		case a.fresh != nil, a.device.hasReport():
		case a.device.DomainHash == a.entry.Hash():
			ad.decided = append(ad.decided, a)
		}
	}
	return nil
}

func (ad *admission) expectFresh(a *arrival) {
	a.device = FromData(a.id, a.fresh)
	ad.decided = append(ad.decided, a)
}

// inherited reports whether the device comes with its domain, from that domain's last provider.
func (a *arrival) inherited() bool {
	return a.entry.Adopting && a.entry.Predecessor != "" && a.entry.Predecessor == a.device.ProviderID
}

func (a *arrival) bringsSeat() bool { return a.inherited() && a.device.Seated }

// join adds one HWID's registrations to its holder, which is seated or queued if it is new.
func (ad *admission) join(snap *store.Snapshot, group []*arrival) error {
	h, err := store.Decode[holder](snap)
	if err != nil {
		return err
	}
	keepsSeat := slices.ContainsFunc(group, ad.keepsSeat)
	switch {
	case !snap.Exists():
		h.Since, h.Seated = group[0].device.CreatedAt, keepsSeat || ad.seatsNewcomer()
		ad.add(h.Seated, 1)
	case keepsSeat && !h.Seated:
		h.Seated = true
		ad.Seated, ad.Waiting = ad.Seated+1, ad.Waiting-1
		ad.changedHolders = append(ad.changedHolders, snap.Ref.ID)
	}
	h.Devices += int64(len(group))
	ad.batch.Put(snap, h)
	for _, a := range group {
		key := holderKey(ad.provider.ID, a.device.HWIDHash)
		ad.attach(a, store.Fields{"holder": key, "seated": h.Seated, "surplus": firestore.Delete})
		a.device.holder, a.device.Seated, a.device.surplus = key, h.Seated, false
	}
	return nil
}

// keepsSeat goes past the limit for a rename, since lowering a limit unseats nobody.
func (ad *admission) keepsSeat(a *arrival) bool {
	if !a.bringsSeat() {
		return false
	}
	return a.entry.Renamed || ad.Seated < ad.limit
}

func (ad *admission) seatsNewcomer() bool {
	if ad.limit == provider.Unlimited {
		return true
	}
	return ad.rule == seatIfRoom && ad.Waiting == 0 && ad.room() > 0
}

// attach writes a device's provider with the given fields. Nothing of an earlier provider's comes along.
func (ad *admission) attach(a *arrival, seat store.Fields) {
	d, fields := &a.device, store.Fields{}
	fromAnother := d.ProviderID != "" && d.ProviderID != ad.provider.ID
	if fromAnother && !a.inherited() {
		fields = d.detach()
	}
	d.ProviderID = ad.provider.ID
	maps.Copy(fields, store.Fields{"providerId": d.ProviderID, "hwidHash": d.HWIDHash, "createdAt": d.CreatedAt, "knownActive": d.LastActive})
	maps.Copy(fields, d.position.Changes())
	maps.Copy(fields, seat)
	if a.fresh == nil {
		ad.batch.Update(a.snap, fields)
		return
	}
	maps.DeleteFunc(fields, func(_ string, value any) bool { return value == any(firestore.Delete) })
	maps.Copy(fields, a.fresh)
	ad.batch.Create(Ref(ad.db, a.id), map[string]any(fields))
}
