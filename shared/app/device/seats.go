package device

import (
	"context"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// Seats counts a provider's holders. Every change of a seat is conditional on
// this document, which is what keeps Seated within the limit.
type Seats struct {
	Seated  int64 `firestore:"seated" json:"seated"`
	Waiting int64 `firestore:"waiting" json:"waiting"`
	// Handovers is above 0 while devices move between this provider and another
	// with their seats. Until then no seat counts as free, and no device as unseated.
	Handovers int64 `firestore:"handovers,omitempty" json:"-"`
}

func (s *Seats) add(seated bool, n int64) {
	if seated {
		s.Seated += n
	} else {
		s.Waiting += n
	}
}

type holder struct {
	Seated bool `firestore:"seated"`
	// Since orders the queue.
	Since time.Time `firestore:"since"`
	// Devices counts the holder's registrations. It changes with each, so a
	// seat cannot be freed while a reinstall is joining it.
	Devices int64 `firestore:"devices"`
}

func allSeats(db *firestore.Client) *firestore.CollectionRef { return db.Collection("seats") }

// Providers returns the id of each provider that has had devices.
func Providers(ctx context.Context, db *firestore.Client) ([]string, error) {
	return store.AllIDs(ctx, allSeats(db).Query)
}

// BeginHandover adds to batch the note that devices are about to move between two providers, with their seats.
func BeginHandover(db *firestore.Client, batch *store.Batch, from, to string) {
	for _, id := range []string{from, to} {
		batch.Merge(seatsRef(db, id), map[string]any{"handovers": firestore.Increment(1)})
	}
}

// RemoveSeats lets go of all the devices of a provider that holds no domain.
func (r *Registry) RemoveSeats(ctx context.Context, b provider.Belongings) error {
	if err := b.Drain(ctx, holders(r.db, b.ProviderID).Query, store.DeleteAll); err != nil {
		return err
	}
	return r.Forget(ctx, b.ProviderID)
}

func seatsRef(db *firestore.Client, providerID string) *firestore.DocumentRef {
	return allSeats(db).Doc(providerID)
}

func holders(db *firestore.Client, providerID string) *firestore.CollectionRef {
	return seatsRef(db, providerID).Collection("holders")
}

// CountSeats returns a provider's totals, in one read.
func CountSeats(ctx context.Context, db *firestore.Client, providerID string) (Seats, error) {
	seats, _, err := store.Load[Seats](ctx, seatsRef(db, providerID))
	return seats, err
}

// IsSeated reports whether a HWID has a seat on any of a provider's domains.
//
// One read of the HWID's first registration usually answers that, however many domains
// there are. The holder answers if that registration is another provider's, or if its
// app has just overwritten the server's fields.
func IsSeated(ctx context.Context, db *firestore.Client, providerID, hwidHash string) (bool, error) {
	found, err := ofHWID(db, hwidHash).Select("holder", "seated").Limit(1).Documents(ctx).GetAll()
	if err != nil {
		return false, fmt.Errorf("look for a seat: %w", err)
	}
	if len(found) == 0 {
		return false, nil
	}
	if first := found[0].Data(); first["holder"] == holderKey(providerID, hwidHash) {
		return first["seated"] == true, nil
	}
	h, _, err := store.Load[holder](ctx, holders(db, providerID).Doc(hwidHash))
	return h.Seated, err
}

// ofHWID is the query for a HWID's registrations at all providers.
func ofHWID(db *firestore.Client, hwidHash string) firestore.Query {
	return db.Collection(Collection).Where("hwidHash", "==", hwidHash).OrderBy("subscriptionDomainHash", firestore.Asc)
}

// presence says whether a provider has its document.
type presence int

const (
	present presence = iota
	// awaited is deleted, but expected back.
	awaited
	gone
)

// lastKnown returns a provider, as it was last read if its document is deleted.
func lastKnown(ctx context.Context, db *firestore.Client, providerID string) (*provider.Provider, presence, error) {
	p, _, err := provider.Load(ctx, db, providerID)
	if !fault.Is(err, fault.NotFound) {
		return p, present, err
	}
	last, _, err := reading.Load(ctx, db, providerID)
	if last.Awaited() {
		return provider.Parse(providerID, last.Mended), awaited, err
	}
	return provider.Parse(providerID, last.Mended), gone, err
}

// seating is what a decision about one provider's seats rests on.
type seating struct {
	Seats
	provider *provider.Provider
	presence presence
	// limit is 0 for a deleted provider, so that its seats stay as they are.
	limit int64
	snap  *store.Snapshot
}

// room is the number of seats that can be given out.
func (s *seating) room() int64 {
	if s.Handovers > 0 {
		return 0
	}
	return s.limit - s.Seated
}

func (r *Registry) readSeating(ctx context.Context, providerID string) (s *seating, err error) {
	s = &seating{}
	if s.provider, s.presence, err = lastKnown(ctx, r.db, providerID); err != nil {
		return nil, err
	}
	if s.presence == present {
		s.limit = s.provider.MaxDevices
	}
	s.Seats, s.snap, err = store.Load[Seats](ctx, seatsRef(r.db, providerID))
	return s, err
}

// changeSeats runs decide with a provider's totals, and stores them if it changed them.
func (r *Registry) changeSeats(ctx context.Context, providerID string, decide func(*store.Batch, *seating) error) error {
	return r.seats.Do(ctx, providerID, func() error {
		return store.Transact(ctx, r.db, func(batch *store.Batch) error {
			s, err := r.readSeating(ctx, providerID)
			if err != nil {
				return err
			}
			before := s.Seats
			if err := decide(batch, s); err != nil {
				return err
			}
			if s.Seats != before {
				batch.Put(s.snap, s.Seats)
			}
			return nil
		})
	})
}

// Fill seats waiting holders, oldest first, while there is room.
func (r *Registry) Fill(ctx context.Context, providerID string) error {
	for {
		var seated int
		err := r.changeSeats(ctx, providerID, func(batch *store.Batch, s *seating) (err error) {
			seated, err = r.seatNext(ctx, batch, s)
			return err
		})
		if err != nil {
			return fmt.Errorf("seat waiting devices: %w", err)
		}
		if seated == 0 {
			return nil
		}
	}
}

// seatNext seats as many holders as one query for their registrations can name.
func (r *Registry) seatNext(ctx context.Context, batch *store.Batch, s *seating) (int, error) {
	most := min(s.room(), s.Waiting, store.MaxIn)
	if most <= 0 {
		return 0, nil
	}
	next, err := holders(r.db, s.provider.ID).Where("seated", "==", false).OrderBy("since", firestore.Asc).Limit(int(most)).Documents(ctx).GetAll()
	if err != nil || len(next) == 0 {
		return 0, err
	}
	keys := make([]string, len(next))
	for i, snap := range next {
		keys[i] = holderKey(s.provider.ID, snap.Ref.ID)
		batch.Update(snap, store.Fields{"seated": true})
		s.Seated++
		s.Waiting--
	}
	devices, err := r.db.Collection(Collection).Where("holder", "in", keys).Select().Documents(ctx).GetAll()
	for _, snap := range devices {
		batch.Update(snap, store.Fields{"seated": true})
	}
	return len(next), err
}
