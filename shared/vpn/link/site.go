package link

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/hostname"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// DomainMark stands for the provider's domain in Sites.Fixed.
const DomainMark = "{domain}"

// Sites say where subscription URLs point.
type Sites struct {
	// Fixed, if set, is used for every provider. It pins all links to one site, unless it has DomainMark.
	Fixed string
	// Fallback is for a provider that holds no listed domain.
	Fallback string
}

// Site is what comes before /sub in a URL.
type Site string

// URL returns a subscription's URL.
func (site Site) URL(s *subscription.Subscription) string { return site.Path(s.Link) }

// Path returns the address of anything under /sub.
func (site Site) Path(rest string) string {
	return strings.TrimRight(string(site), "/") + "/sub/" + rest
}

// Pinned reports whether links are on one site, whatever domains their provider has.
func (s Sites) Pinned() bool { return s.Fixed != "" && !strings.Contains(s.Fixed, DomainMark) }

// SeenBy returns the sites as one visitor can reach them. One who has come through
// a relay has reached a real domain, and not the site that stands in for it.
func (s Sites) SeenBy(r Request) Sites {
	if r.Relayed && !s.Pinned() {
		s.Fixed = ""
	}
	return s
}

// On returns the site of a domain.
func (s Sites) On(name string) Site {
	if strings.Contains(s.Fixed, DomainMark) {
		return Site(strings.ReplaceAll(s.Fixed, DomainMark, name))
	}
	return Site("https://" + name)
}

// ofLinks returns the site of links whose provider wants them on a domain, and the domain that they are really on.
func (s Sites) ofLinks(wanted string) (site Site, name string) {
	switch {
	case s.Pinned():
		site = Site(s.Fixed)
	case wanted == "":
		site = Site(s.Fallback)
	default:
		return s.On(wanted), wanted
	}
	name, _ = hostname.Canonical(string(site))
	return site, name
}

// Directory gives one provider's subscriptions their URLs.
type Directory struct {
	migration.Map
	Sites
	fallbackHosts []string
}

// Directory returns a provider's.
func (s Sites) Directory(ctx context.Context, db *firestore.Client, p *provider.Provider) (Directory, error) {
	m, err := migration.LoadMap(ctx, db, p)
	return Directory{Map: m, Sites: s, fallbackHosts: appearance.On(p, m.Home).Settings.Texts("fallbackHosts")}, err
}

// URL returns a subscription's URL.
func (d Directory) URL(s *subscription.Subscription) string {
	site, _ := d.ofLinks(d.domainOf(s))
	return site.URL(s)
}

// domainOf returns the domain of a customer's link: where the customer is, or is told to go from there.
// One who is not known to be on a host of the provider's gets the domain of new links.
func (d Directory) domainOf(s *subscription.Subscription) string {
	place := d.PlaceOf(s)
	isKnown := s.LastFetch != nil || place.Origin() != ""
	if !isKnown || s.OnOldLink || !d.Serves(place.Domain) {
		return d.LinkDomain(s.UUID)
	}
	if to, paused := s.Lead(d.Plan, place.Domain); !paused {
		return to
	}
	return d.LinkDomain(s.UUID)
}

// Serves reports whether a host is one of the provider's domains or fallback hosts.
func (d Directory) Serves(host string) bool {
	return d.Holds(host) || slices.Contains(d.fallbackHosts, host)
}

// URLFrom returns the URL for a customer who has reached a domain, and may reach
// no other. It is on that domain, unless that is being left.
func (d Directory) URLFrom(reached string, s *subscription.Subscription) string {
	to, paused := s.Lead(d.Plan, reached)
	if paused {
		return d.URL(s)
	}
	return d.On(to).URL(s)
}

// HandOut notes that a subscription's customer is given its link now.
func (d Directory) HandOut(s *subscription.Subscription) {
	wanted := d.domainOf(s)
	_, name := d.ofLinks(wanted)
	origin := cmp.Or(d.PlaceOf(s).Origin(), d.Home)
	s.PlaceOn(name)
	if name == wanted && name != origin {
		s.Place.LedFrom = origin
	}
}

// URLs returns the function that gives each of a provider's subscriptions its URL.
func (s Sites) URLs(ctx context.Context, db *firestore.Client, p *provider.Provider) (func(*subscription.Subscription) string, error) {
	d, err := s.Directory(ctx, db, p)
	return d.URL, err
}

// PlaceOf also has an answer for a subscription that has no place yet.
// Its link is taken to be from before any migration that stands.
func (d Directory) PlaceOf(s *subscription.Subscription) *subscription.Place {
	if s.Place != nil {
		return s.Place
	}
	_, name := d.ofLinks(d.Home)
	return subscription.NewPlace(s.UUID, name)
}
