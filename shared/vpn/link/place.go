package link

import (
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// PlaceOf also has an answer for a subscription that has no place yet.
// Its link is taken to be from before any migration that stands.
func (d Directory) PlaceOf(s *subscription.Subscription) *subscription.Place {
	if s.Place != nil {
		return s.Place
	}
	_, name := d.ofLinks(d.Home)
	return subscription.NewPlace(s.UUID, name)
}
