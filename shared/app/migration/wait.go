package migration

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Wait is a sound entry that has not started. Stock apps forget their old link when
// they move, so they must not be sent to a domain that serves no links.
type Wait struct {
	Route Route `firestore:"route"`
	// Destination is where the route would lead, and Why what happened when that was asked for a link.
	Destination string    `firestore:"destination"`
	Why         lang.Text `firestore:"why"`
}

// Failures say, for each domain that serves no links, why not.
type Failures map[string]lang.Text

// Failures returns what the plan's waiting entries were last told.
func (p Plan) Failures() Failures {
	failures := Failures{}
	for _, w := range p.Waiting {
		failures[w.Destination] = w.Why
	}
	return failures
}

// Succession is the change from the plan in force to the one that a provider's document asks for.
type Succession struct {
	Provider *provider.Provider
	Held     provider.Holdings
	// Wanted comes from Check.
	Current, Wanted Plan
	// Home is the domain from which the provider's links start.
	Home string
}

// needsCheck is false for a route that runs already: a target that fails later does not stop it.
func (s Succession) needsCheck(r Route) bool {
	if running := s.Current.route(r.From); running != nil && running.To == r.To {
		return false
	}
	return !slices.ContainsFunc(s.Provider.Migrations, func(m provider.Migration) bool { return m.From == r.From && m.Unchecked })
}

// ToCheck returns the domains that must serve links before new routes may start.
func (s Succession) ToCheck() (names []string) {
	for _, r := range s.Wanted.Routes {
		if s.needsCheck(r) {
			names = append(names, s.Wanted.CommonDestination(r.To))
		}
	}
	return names
}

// Plan returns the plan that follows, in which each new route to a failing domain waits.
func (s Succession) Plan(failures Failures, now time.Time) Plan {
	next := Plan{Frozen: slices.Clone(s.Wanted.Frozen)}
	for _, r := range s.Wanted.Routes {
		destination := s.Wanted.CommonDestination(r.To)
		why, fails := failures[destination]
		if !fails || !s.needsCheck(r) {
			next.Routes = append(next.Routes, r)
			continue
		}
		next.Waiting = append(next.Waiting, Wait{Route: r, Destination: destination, Why: why})
		// An entry that was under way is paused, so that its new target undoes nothing.
		if s.Current.Leaves(r.From) || slices.Contains(s.Current.Frozen, r.From) {
			next.Frozen = append(next.Frozen, r.From)
		}
	}
	next.noteServed(s.Provider, s.Held)
	next.Legs = s.legs(next, now)
	return next
}

var waits = lang.T(
	"the migration from %[1]s waits, because %[2]s does not serve links: %[3]s. It starts by itself within five minutes after that is mended; "+
		"to start it at once, choose Start without checking in the panel, or set unchecked: true in its entry",
	"переезд с %[1]s ждёт, потому что %[2]s не отдаёт ссылки подписок: %[3]s. Он начнётся сам в течение пяти минут после исправления; "+
		"чтобы начать сразу, выберите в панели «Начать без проверки» или укажите в нём unchecked: true")

// Explain says why the entry waits, and what to do.
func (w Wait) Explain() lang.Text { return waits.F(w.Route.From, w.Destination, w.Why) }

// WaitProblems returns a problem for each of a provider's entries that waits.
func (p Plan) WaitProblems(owner *provider.Provider) (problems []fault.Problem) {
	for _, w := range p.Waiting {
		if at := slices.IndexFunc(owner.Migrations, func(m provider.Migration) bool { return m.From == w.Route.From }); at >= 0 {
			problems = append(problems, fault.At(owner.Migrations[at].Path+".to", w.Explain()))
		}
	}
	return problems
}

func (p Plan) waitsFor(name string) bool {
	return slices.ContainsFunc(p.Waiting, func(w Wait) bool { return w.Destination == name })
}

// WithWaitingEntries returns the ids of the providers that have an entry which waits.
func WithWaitingEntries(ctx context.Context, db *firestore.Client) ([]string, error) {
	snaps, err := plans(db).OrderBy("waiting", firestore.Asc).Select().Documents(ctx).GetAll()
	return store.IDs(snaps), err
}
