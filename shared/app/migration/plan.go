// Package migration moves a provider's devices from one domain to another.
//
// The provider's migrations list is checked into a plan. Where a device should
// be is a pure function of the plan and the device, so the same code serves a
// first run, a repeat, a redirect, a withdrawal and a late registration.
//
// It owns this collection, and status.migration on the provider:
//
//	plans/{providerId}   the checked routes that devices are being steered by
package migration

import (
	"slices"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Plan is the usable part of a provider's migrations.
type Plan struct {
	Routes []Route `firestore:"routes"`
	// Frozen are the domains whose entry is paused by a problem. Their devices are
	// left as they are, so a typing mistake neither moves anybody nor undoes a move.
	Frozen []string `firestore:"frozen"`
	// Served lists the domains that such a device may stay flagged for. It is kept only beside Frozen.
	Served []string `firestore:"served"`
	// Waiting are the entries that have not started, because their target serves no links.
	Waiting []Wait `firestore:"waiting,omitempty"`
	// Legs are the targets that each entry has had since it was written.
	Legs []Leg `firestore:"legs,omitempty"`
}

// Route is one good entry.
type Route struct {
	From    string `firestore:"from" json:"from"`
	To      string `firestore:"to" json:"to"`
	Percent int64  `firestore:"percent" json:"percent"`
}

var (
	notHeld   = lang.T("%s is not a domain of this provider; did you mean %s?", "%s не является доменом этого провайдера; возможно, %s?")
	notListed = lang.T("%s is not in domains; add it there, or did you mean %s?", "%s нет в списке доменов; добавьте его или проверьте: возможно, %s?")
	notOurs   = lang.T("%s belongs to another provider", "%s принадлежит другому провайдеру")
	twice     = lang.T("%s is left by more than one entry", "с %s ведёт больше одного переезда")
	cycle     = lang.T("the migrations form a cycle that leads back to %s", "переезды образуют цикл, который возвращается к %s")
)

// Check returns the plan for a provider, and a problem for each entry left out of it.
func Check(p *provider.Provider, held provider.Holdings) (Plan, []fault.Problem) {
	var plan Plan
	var problems []fault.Problem
	for _, m := range p.Migrations {
		problem, bad := check(p, held, m)
		if bad {
			problems = append(problems, problem)
		}
		switch {
		case bad, m.Broken:
			plan.Frozen = append(plan.Frozen, m.From)
		case plan.route(m.From) == nil:
			plan.Routes = append(plan.Routes, Route{From: m.From, To: m.To, Percent: m.Percent})
		}
	}
	plan.noteServed(p, held)
	return plan, problems
}

func (p *Plan) noteServed(owner *provider.Provider, held provider.Holdings) {
	if len(p.Frozen) > 0 {
		p.Served = slices.DeleteFunc(held.Domains(), func(name string) bool { return !owner.Uses(name) })
	}
}

func check(p *provider.Provider, held provider.Holdings, m provider.Migration) (fault.Problem, bool) {
	rival := func(other provider.Migration) bool {
		return other.From == m.From && (other.To != m.To || other.Percent != m.Percent || other.Broken != m.Broken)
	}
	end := chainEnd(p, m)
	// In A→B→C, B may be off the list of domains as long as C is on it.
	leadsToListed := p.Lists(m.To) || p.Lists(end)
	switch {
	case !held.Has(m.From):
		return fault.At(m.Path+".from", notHeld.F(m.From, schema.Nearest(m.From, held.Domains()))), true
	case m.Broken:
		return fault.Problem{}, false
	case slices.ContainsFunc(p.Migrations, rival):
		return fault.At(m.Path+".from", twice.F(m.From)), true
	case end == m.From:
		return fault.At(m.Path+".to", cycle.F(m.From)), true
	case p.Lists(m.To) && !held.Has(m.To):
		return fault.At(m.Path+".to", notOurs.F(m.To)), true
	case !held.Has(m.To), !leadsToListed:
		return fault.At(m.Path+".to", notListed.F(m.To, schema.Nearest(m.To, p.Domains))), true
	default:
		return fault.Problem{}, false
	}
}

// chainEnd follows the entries from m until they stop or return to m.From.
func chainEnd(p *provider.Provider, m provider.Migration) string {
	at := m.To
	for range p.Migrations {
		next := slices.IndexFunc(p.Migrations, func(n provider.Migration) bool { return n.From == at && !n.Broken })
		if next < 0 || at == m.From {
			break
		}
		at = p.Migrations[next].To
	}
	return at
}

func (p Plan) route(from string) *Route {
	if at := slices.IndexFunc(p.Routes, func(r Route) bool { return r.From == from }); at >= 0 {
		return &p.Routes[at]
	}
	return nil
}

// equal reports whether two plans steer everybody alike.
func (p Plan) equal(other Plan) bool {
	sameEntry := func(a, b Wait) bool { return a.Route == b.Route }
	return slices.Equal(p.Routes, other.Routes) && slices.EqualFunc(p.Waiting, other.Waiting, sameEntry) &&
		slices.Equal(p.Frozen, other.Frozen) && slices.Equal(p.Served, other.Served)
}

// targets returns the domains that routes lead to, sorted.
func (p Plan) targets() []string {
	var targets []string
	for _, r := range p.Routes {
		targets = append(targets, r.To)
	}
	return slices.Compact(slices.Sorted(slices.Values(targets)))
}
