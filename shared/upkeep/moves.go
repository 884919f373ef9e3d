package upkeep

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/wire/redirectformat"
)

// followLinks returns where a changed provider's links are now, and the moves that are news.
func (r *Reconciler) followLinks(ctx context.Context, report Report, last reading.Record) (links reading.LinkDomains, moves []migration.Route, err error) {
	past, err := r.pastLinks(ctx, report, last)
	if err != nil {
		return past, nil, err
	}
	earlier, err := migration.Current(ctx, r.DB, report.Provider.ID)
	if err != nil {
		return past, nil, err
	}
	links, now := migration.NewMap(report.Provider, report.Held.Domains(), report.Plan, past).Links(), time.Now()
	if moves = newMoves(report, earlier); len(moves) > 0 {
		links.AnnouncedAt = now
	}
	links.Withdrawn = withdrawals(links.Withdrawn, earlier, report.Plan, now)
	return links, moves, nil
}

// pastLinks also finds those of a provider that has just taken another's place.
func (r *Reconciler) pastLinks(ctx context.Context, report Report, last reading.Record) (reading.LinkDomains, error) {
	if id := predecessor(report.Held, last); id != "" && last.Links.Home == "" {
		theirs, _, err := reading.LoadBrief(ctx, r.DB, id)
		return theirs.Links, err
	}
	return last.Links, nil
}

// newMoves returns a move for each route that has come to take everybody, or whose way is no longer paused.
func newMoves(report Report, earlier migration.Plan) (moves []migration.Route) {
	for _, route := range report.Plan.Routes {
		to := report.Plan.MoveFrom(route.From, migration.Everybody)
		wasAnnounced := slices.Contains(earlier.Routes, route) && earlier.MoveFrom(route.From, migration.Everybody) != ""
		if to == "" || wasAnnounced {
			continue
		}
		// A renamed provider's routes are new only to its new id.
		inRename := func(e provider.Entry) bool { return e.Domain == route.From && e.Adopting && e.Renamed }
		if !slices.ContainsFunc(report.Held, inRename) {
			moves = append(moves, migration.Route{From: route.From, To: to})
		}
	}
	return moves
}

// withdrawals adds the domains on which everybody is told to stay again, and drops those that need no such word.
func withdrawals(known []reading.Withdrawal, earlier, plan migration.Plan, now time.Time) []reading.Withdrawal {
	saysStay := func(p migration.Plan, name string) bool {
		to, paused := p.Where(name, migration.Everybody)
		return to == name && !paused
	}
	kept := slices.DeleteFunc(slices.Clone(known), func(w reading.Withdrawal) bool {
		return !saysStay(plan, w.Domain) || now.Sub(w.At) > redirectformat.Life
	})
	for _, name := range earlier.Sources() {
		if saysStay(plan, name) && !saysStay(earlier, name) {
			kept = append(kept, reading.Withdrawal{Domain: name, At: now})
		}
	}
	return kept
}

// TakenBack returns the domains whose migration has been withdrawn while a redirect of it can still be
// about. It takes the plan that the provider's document asks for, and so need not wait for the trigger.
func TakenBack(ctx context.Context, db *firestore.Client, providerID string, wanted migration.Plan) (names []string, err error) {
	current, err := migration.Current(ctx, db, providerID)
	if err != nil {
		return nil, err
	}
	last, _, err := reading.LoadBrief(ctx, db, providerID)
	for _, w := range withdrawals(last.Links.Withdrawn, current, wanted, time.Now()) {
		names = append(names, w.Domain)
	}
	return names, err
}
