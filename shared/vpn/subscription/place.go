package subscription

import (
	"cmp"
	"time"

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

// Origin returns the domain that the customer would be on without migrations, or "" if that is the place itself.
func (p *Place) Origin() string { return cmp.Or(p.CameFrom, p.LedFrom) }

// Lead is migration.Plan.Lead for a subscription whose customer is on a domain.
func (s *Subscription) Lead(plan migration.Plan, on string) (to string, paused bool) {
	place := cmp.Or(s.Place, &Place{})
	return plan.Lead(on, cmp.Or(place.Origin(), place.Domain), s.UUID)
}

// MoveFrom returns the domain that a customer who is on another is told to move to, or "" if there is none.
func (s *Subscription) MoveFrom(plan migration.Plan, on string) string {
	to, paused := s.Lead(plan, on)
	if paused || to == on {
		return ""
	}
	return to
}

// NewPlace returns the place of a subscription whose customer begins on a domain.
func NewPlace(uuid, name string) *Place {
	return &Place{Known: true, Domain: name, Draw: migration.Draw(name, uuid)}
}

// NoteFetch notes where an app has fetched the link, and reports whether that is worth a write.
func (s *Subscription) NoteFetch(f Fetch, plan migration.Plan) bool {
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
		origin = left.Origin() // The link was handed out on a target that has been corrected since.
	}
	s.Place = NewPlace(s.UUID, name)
	s.Place.CameFrom = left.Domain
	// A customer who leaves a blocked domain, and then goes from one spare to another, has still left the blocked one.
	betweenSpares := !plan.Leaves(left.Domain) && origin != name
	if betweenSpares && plan.Leaves(origin) {
		s.Place.CameFrom = origin
	}
}

// PlaceOn notes that the customer has a link on a domain.
func (s *Subscription) PlaceOn(name string) { s.Place = NewPlace(s.UUID, name) }

// SaveFetch adds to batch the write of only what a fetch notes, on the condition that the subscription is as it was read.
func (s *Subscription) SaveFetch(batch *store.Batch) {
	noted := store.Fields{"lastFetch": s.LastFetch, "place": s.Place}
	if s.Imported != nil {
		noted["onOldLink"] = s.OnOldLink
	}
	if s.LastRefusal != nil {
		noted["lastRefusal"] = s.LastRefusal
	}
	batch.Update(s.snap, noted)
}
