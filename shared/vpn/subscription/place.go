package subscription

import (
	"cmp"
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
)

// fetchNotedEvery is how often a fetch on the same domain is worth a write of its own.
const fetchNotedEvery = 24 * time.Hour

// Fetch is an app's request for a subscription.
type Fetch struct {
	// Domain is empty if the host that was asked is no domain.
	Domain string    `firestore:"domain" json:"domain"`
	At     time.Time `firestore:"at" json:"at"`
	// App is its User-Agent.
	App string `firestore:"app" json:"app"`
}

// Place is where a subscription's customer is taken to be: where an app last fetched
// it, or until then where its link was handed out. Migrations count customers by it.
type Place struct {
	// Known is always set, since no query finds the subscriptions that lack a field.
	Known  bool   `firestore:"known"`
	Domain string `firestore:"domain"`
	// Draw is migration.Draw on that domain.
	Draw int64 `firestore:"draw"`
	// CameFrom is the domain that the customer has left.
	CameFrom string `firestore:"cameFrom,omitempty"`
	// LedFrom is set instead for a link that was handed out on Domain because a migration had led links there from LedFrom.
	LedFrom string `firestore:"ledFrom,omitempty"`
}

// origin returns the domain that the customer would be on without migrations, or "" if that is the place itself.
func (p *Place) origin() string { return cmp.Or(p.CameFrom, p.LedFrom) }

// Lead is migration.Plan.Lead for a subscription whose customer is on a domain.
func (s *Subscription) Lead(plan migration.Plan, on string) (to string, paused bool) {
	place := cmp.Or(s.Place, &Place{})
	return plan.Lead(on, cmp.Or(place.origin(), place.Domain), s.UUID)
}

// MoveFrom returns the domain that a customer who is on another is told to move to, or "" if there is none.
func (s *Subscription) MoveFrom(plan migration.Plan, on string) string {
	to, paused := s.Lead(plan, on)
	if paused || to == on {
		return ""
	}
	return to
}

func newPlace(uuid, name string) *Place {
	return &Place{Known: true, Domain: name, Draw: migration.Draw(name, uuid)}
}

// noteFetch reports whether the fetch is worth a write.
func (s *Subscription) noteFetch(f Fetch, plan migration.Plan) bool {
	last := s.LastFetch
	s.LastFetch = &f
	if s.Place == nil || s.Place.Domain != f.Domain {
		s.moveTo(f.Domain, plan)
		return true
	}
	return last == nil || f.At.Sub(last.At) >= fetchNotedEvery
}

func (s *Subscription) moveTo(name string, plan migration.Plan) {
	left := cmp.Or(s.Place, &Place{})
	origin := left.CameFrom
	if s.MoveFrom(plan, left.Domain) != "" {
		origin = left.origin() // The link was handed out on a target that has been corrected since.
	}
	s.Place = newPlace(s.UUID, name)
	s.Place.CameFrom = left.Domain
	// A customer who leaves a blocked domain, and then goes from one spare to another, has still left the blocked one.
	betweenSpares := !plan.Leaves(left.Domain) && origin != name
	if betweenSpares && plan.Leaves(origin) {
		s.Place.CameFrom = origin
	}
}

// PlaceOf also has an answer for a subscription that was stored without a place.
// Its link is taken to be from before any migration that stands.
func (d Directory) PlaceOf(s *Subscription) *Place {
	if s.Place != nil {
		return s.Place
	}
	_, name := d.ofLinks(d.Home)
	return newPlace(s.UUID, name)
}

// StorePlaces stores the place of each of a provider's subscriptions that has
// none, as those of formats 1 and 2 have not. If none lacks one, it only counts.
func (d Directory) StorePlaces(ctx context.Context, db *firestore.Client, providerID string) error {
	kept := collection(db).Where("providerId", "==", providerID).Where("deleted", "==", false)
	total, err := store.Count(ctx, kept)
	if err != nil || total == 0 {
		return err
	}
	placed, err := store.Count(ctx, kept.Where("place.known", "==", true))
	if err != nil || placed >= total {
		return err
	}
	const pageSize = 400
	for after, more := "", true; more; {
		var page []*store.Snapshot
		err := store.Transact(ctx, db, func(batch *store.Batch) (err error) {
			page, more, err = store.Page(ctx, kept.Select("place"), after, pageSize)
			for _, snap := range page {
				if snap.Data()["place"] == nil {
					batch.Update(snap, store.Fields{"place": d.PlaceOf(&Subscription{UUID: snap.Ref.ID})})
				}
			}
			return err
		})
		if err != nil || len(page) == 0 {
			return err
		}
		after = page[len(page)-1].Ref.ID
	}
	return nil
}

// PlaceOn notes that the customer has a link on a domain.
func (s *Subscription) PlaceOn(name string) { s.Place = newPlace(s.UUID, name) }
