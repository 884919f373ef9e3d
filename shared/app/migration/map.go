package migration

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

// Map is a provider's plan, with the domain from which its subscription links start.
type Map struct {
	Plan
	// Home is the provider's first domain, unless links have been led away from one that it has since removed.
	// It is empty if the provider holds no domain.
	Home string
	// Past is what was last stored of the links.
	Past reading.LinkDomains

	// start is Home, or a stand-in while the migration from there is paused.
	start, first string
	held         []string
}

// NewMap works out where a provider's links are, given the domains that it holds and where they were.
func NewMap(p *provider.Provider, held []string, plan Plan, past reading.LinkDomains) Map {
	m := Map{Plan: plan, Past: past, held: held}
	listed := slices.DeleteFunc(slices.Clone(p.Domains), func(name string) bool { return !m.Holds(name) })
	if len(listed) == 0 {
		if m.Holds(past.Home) && m.Holds(past.At) { // Links stay where they are until there is a domain to go to.
			m.first, m.Home, m.start = past.First, past.Home, past.At
		}
		return m
	}
	m.first = listed[0]
	reordered := past.First != m.first && slices.Contains(listed, past.First)
	switch {
	case reordered:
		m.Home = m.first
	case m.Holds(past.Home) && p.Uses(past.Home):
		m.Home = past.Home
	case slices.Contains(listed, past.At):
		m.Home = past.At
	default:
		m.Home = m.first
	}
	// A domain whose migration is paused is likely to be blocked, and a slip must not undo a move.
	// One that an entry waits for serves no links.
	m.start = m.Home
	for _, name := range slices.Concat([]string{m.Home, past.At}, listed) {
		if _, paused := m.Where(name, Everybody); !paused && !m.waitsFor(name) && m.Holds(name) && p.Uses(name) {
			m.start = name
			break
		}
	}
	return m
}

// Holds reports whether a domain is the provider's, on its list or off it.
func (m Map) Holds(name string) bool { return slices.Contains(m.held, name) }

// LinkDomain returns the domain of a user's link, or "" if the provider has none.
func (m Map) LinkDomain(identity string) string {
	return cmp.Or(m.MoveFrom(m.start, identity), m.start)
}

// Links returns what must be stored for the next Map.
func (m Map) Links() reading.LinkDomains {
	links := m.Past
	links.First, links.Home, links.At = m.first, m.Home, m.LinkDomain(Everybody)
	return links
}

// LoadMap returns the map that a provider's users go by now.
func LoadMap(ctx context.Context, db *firestore.Client, p *provider.Provider) (Map, error) {
	last, _, err := reading.LoadBrief(ctx, db, p.ID)
	if err != nil {
		return Map{}, err
	}
	var plan Plan
	if len(p.Migrations) > 0 {
		plan, err = Current(ctx, db, p.ID)
	}
	return NewMap(p, last.Held, plan, last.Links), err
}

// After returns the map that an edit of a provider's domains or migrations would
// give. It takes a domain that the edit adds to be the provider's.
func (m Map) After(p *provider.Provider, edit func(*provider.Provider)) Map {
	edited := *p
	edited.Domains, edited.Migrations = slices.Clone(p.Domains), slices.Clone(p.Migrations)
	edit(&edited)
	var held provider.Holdings
	for _, name := range slices.Concat(m.held, slices.DeleteFunc(slices.Clone(edited.Domains), p.Lists)) {
		held = append(held, provider.Entry{Domain: name})
	}
	wanted, _ := Check(&edited, held)
	plan := Succession{Provider: &edited, Held: held, Current: m.Plan, Wanted: wanted, Home: m.Home}.Plan(nil, time.Now())
	return NewMap(&edited, held.Domains(), plan, m.Links())
}

// AfterStart is After for Start.
func (m Map) AfterStart(p *provider.Provider, r Route) Map {
	return m.After(p, func(edited *provider.Provider) {
		dropEntry(edited, r.From)
		edited.Migrations = append(edited.Migrations, provider.Migration{From: r.From, To: r.To, Percent: r.Percent})
	})
}

// AfterWithdrawal is After for Withdraw.
func (m Map) AfterWithdrawal(p *provider.Provider, from string) Map {
	return m.After(p, func(edited *provider.Provider) { dropEntry(edited, from) })
}

func dropEntry(p *provider.Provider, from string) {
	p.Migrations = slices.DeleteFunc(p.Migrations, func(entry provider.Migration) bool { return entry.From == from })
}
