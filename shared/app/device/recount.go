package device

import (
	"context"
	"errors"
	"maps"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Recount rebuilds a provider's seats from its registrations, and is safe while
// devices come and go. It reads every device twice and every holder once,
// telling progress how many each time.
func (r *Registry) Recount(ctx context.Context, providerID string, held provider.Holdings, progress func(n int)) error {
	c := &recount{Registry: r, providerID: providerID, held: held, progress: progress, found: map[string]holder{}}
	for _, step := range []func(context.Context) error{c.takeIn, c.countDevices, c.compareHolders, c.addUpTotals, c.mendHolders} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	return r.Fill(ctx, providerID)
}

type recount struct {
	*Registry
	providerID string
	held       provider.Holdings
	progress   func(n int)
	// found is what each holder should be. It is the only memory that grows: the devices stream past.
	found map[string]holder
	// wrong are the HWIDs whose holder is something else.
	wrong []string
}

func (c *recount) eachPage(ctx context.Context, q firestore.Query, visit func([]*store.Snapshot) error) error {
	return store.EachPage(ctx, q, pageSize, func(page []*store.Snapshot) error {
		defer c.progress(len(page))
		return visit(page)
	})
}

// takeIn counts the devices that are on the provider's domains and are not counted there.
func (c *recount) takeIn(ctx context.Context) error {
	for hashes := range slices.Chunk(c.held.Hashes(), store.MaxIn) {
		err := c.eachPage(ctx, On(c.db, hashes...), func(page []*store.Snapshot) error {
			uncounted := slices.DeleteFunc(slices.Clone(page), func(snap *store.Snapshot) bool { return From(snap).countedAt(c.providerID) })
			return c.admitPage(ctx, c.held, uncounted)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// countDevices also lets go of those that are no longer on the provider's domains.
func (c *recount) countDevices(ctx context.Context) error {
	hashes := c.held.Hashes()
	return c.eachPage(ctx, Of(c.db, c.providerID), func(page []*store.Snapshot) (err error) {
		for _, snap := range page {
			d := From(snap)
			if d.hasReport() || !slices.Contains(hashes, d.DomainHash) {
				if d, _, err = c.Settle(ctx, d.ID); err != nil {
					return err
				}
			}
			if d.countedAt(c.providerID) {
				c.found[d.HWIDHash] = holder{Seated: d.Seated, Devices: c.found[d.HWIDHash].Devices + 1}
			}
		}
		return nil
	})
}

func (c *recount) compareHolders(ctx context.Context) error {
	err := c.eachPage(ctx, holders(c.db, c.providerID).Query, func(page []*store.Snapshot) error {
		for _, snap := range page {
			h, err := store.Decode[holder](snap)
			if err != nil {
				return err
			}
			if want := c.found[snap.Ref.ID]; want.Devices != h.Devices || want.Seated != h.Seated {
				c.wrong = append(c.wrong, snap.Ref.ID)
			}
			delete(c.found, snap.Ref.ID)
		}
		return nil
	})
	missing := maps.Keys(c.found)
	c.wrong = slices.AppendSeq(c.wrong, missing)
	return err
}

func (c *recount) addUpTotals(ctx context.Context) error {
	all := holders(c.db, c.providerID)
	return c.changeSeats(ctx, c.providerID, func(_ *store.Batch, s *seating) (err error) {
		if s.Seated, err = store.Count(ctx, all.Where("seated", "==", true)); err != nil {
			return err
		}
		s.Waiting, err = store.Count(ctx, all.Where("seated", "==", false))
		return err
	})
}

func (c *recount) mendHolders(ctx context.Context) error {
	for _, hwidHash := range c.wrong {
		if err := c.releaseHolder(ctx, c.providerID, hwidHash); err != nil {
			return err
		}
	}
	return nil
}

// Forget lets go of the devices of a provider that holds no domain, and removes
// its seats. The totals go last, so that the sweep finds the work if it was cut short.
func (r *Registry) Forget(ctx context.Context, providerID string) error {
	if err := r.Recount(ctx, providerID, nil, func(int) {}); err != nil {
		return err
	}
	return r.changeSeats(ctx, providerID, func(batch *store.Batch, s *seating) error {
		if s.Seated == 0 && s.Waiting == 0 {
			batch.Delete(s.snap)
		}
		return nil
	})
}

// Adrift reports whether an event was missed: the devices on a provider's
// domains, the devices counted at it and its holders should all agree. It costs
// four reads per thousand devices. Events in flight can make it err towards true.
func (r *Registry) Adrift(ctx context.Context, providerID string, held provider.Holdings) (bool, error) {
	// A busy provider's counts move between reads, so only a difference that repeats is believed.
	var last gaps
	for range 3 {
		now, err := r.measureGaps(ctx, providerID, held)
		switch {
		case err != nil:
			return false, err
		case now == gaps{}:
			return false, nil
		case now == last:
			return true, nil
		}
		last = now
	}
	return false, nil
}

// gaps are differences between counts that should be equal.
type gaps struct{ unattached, uncounted, untotalled int64 }

func (r *Registry) measureGaps(ctx context.Context, providerID string, held provider.Holdings) (gaps, error) {
	var errs []error
	count := func(n int64, err error) int64 {
		errs = append(errs, err)
		return n
	}
	onDomains := count(CountOn(ctx, r.db, held.Hashes()))
	attached := count(store.Count(ctx, Of(r.db, providerID)))
	surplus := count(store.Count(ctx, surplusOf(r.db, providerID)))
	counted := count(store.Sum(ctx, holders(r.db, providerID).Query, "devices"))
	allHolders := count(store.Count(ctx, holders(r.db, providerID).Query))
	seats, err := CountSeats(ctx, r.db, providerID)
	return gaps{
		unattached: onDomains - attached, uncounted: attached - surplus - counted, untotalled: allHolders - seats.Seated - seats.Waiting,
	}, errors.Join(append(errs, err)...)
}
