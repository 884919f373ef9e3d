package desk

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook"
)

// Progress counts the running subscriptions in a provider's migrations.
type Progress struct {
	// Moved have left a domain that is being left, and Waiting are still on one.
	Moved   int64 `json:"moved"`
	Waiting int64 `json:"waiting"`
	// Of those that wait, ResellerTold have a reseller whose webhook took the news. ToTell are the others.
	ResellerTold int64 `json:"resellerTold"`
	ToTell       int64 `json:"toTell"`
}

// Total is the number that the migrations concern.
func (p Progress) Total() int64 { return p.Moved + p.Waiting }

// moves is a provider's migrations as its customers meet them.
type moves struct {
	link.Directory
	// told are the resellers who have taken the latest news.
	told []string
}

func (d Desk) loadMoves(ctx context.Context) (m moves, err error) {
	if m.Directory, err = d.Directory(ctx); err != nil || len(m.Routes) == 0 {
		return m, err
	}
	hooks, err := webhook.HealthOfAll(ctx, d.DB, d.Provider.ID)
	if err != nil {
		return m, err
	}
	for _, hook := range hooks {
		if hook.TookMove(m.Past.AnnouncedAt) {
			m.told = append(m.told, hook.ResellerID)
		}
	}
	return m, nil
}

// isAnnounced reports whether resellers hear of the move from a domain. They do not of one that takes a share.
func (m moves) isAnnounced(from string) bool { return m.MoveFrom(from, migration.Everybody) != "" }

func (m moves) mustBeTold(s *subscription.Subscription, now time.Time) bool {
	on := m.PlaceOf(s).Domain
	to, _ := s.Lead(m.Plan, on)
	if s.Disabled || !s.ExpireAt().After(now) || to == on {
		return false
	}
	return !m.isAnnounced(m.entryFor(on)) || !slices.Contains(m.told, s.Owner.ResellerID)
}

// entryFor returns the domain whose entry moves those who wait on a given one.
func (m moves) entryFor(on string) string {
	for _, c := range m.Corrections() {
		if c.To == on {
			return c.From
		}
	}
	return on
}

func (d Desk) runningOn(name string, now time.Time) firestore.Query {
	return running(d.all().Where("place.domain", "==", name), now)
}

// waitingOn is the query for the running subscriptions that a route takes.
func (d Desk) waitingOn(r migration.Route, now time.Time) firestore.Query {
	return d.runningOn(r.From, now).Where("place.draw", "<", r.Percent).OrderBy("expireAt", firestore.Asc).OrderBy("place.draw", firestore.Asc)
}

// queue is some of the subscriptions that wait in a migration. No subscription is in two.
type queue struct {
	query firestore.Query
	// entry is the domain whose entry moves them.
	entry string
	// cameFrom is set if they have all left that domain. led is set if none has left any.
	cameFrom string
	led      bool
}

// queues returns the groups of customers who wait to move: for each route, and for each corrected target.
func (d Desk) queues(plan migration.Plan, now time.Time) (all []queue) {
	for _, r := range plan.Routes {
		all = append(all, queue{query: d.waitingOn(r, now), entry: r.From})
	}
	counted := map[[2]string]bool{}
	for _, c := range plan.Corrections() {
		on := d.waitingOn(migration.Route{From: c.To, Percent: 100}, now)
		for _, origin := range c.Origins {
			if key := [2]string{c.To, origin}; !counted[key] {
				counted[key] = true
				all = append(all,
					queue{query: on.Where("place.cameFrom", "==", origin), entry: c.From, cameFrom: origin},
					queue{query: on.Where("place.ledFrom", "==", origin), entry: c.From, led: true})
			}
		}
	}
	return all
}

// countHavingLeft counts those of a queue of some size that have left one of the given domains already.
func (q queue) countHavingLeft(ctx context.Context, size int64, domains []string) (int64, error) {
	switch {
	case slices.Contains(domains, q.cameFrom):
		return size, nil
	case q.led, q.cameFrom != "":
		return 0, nil
	default:
		return store.CountAmong(ctx, q.query, "place.cameFrom", domains)
	}
}

func (d Desk) lookupsOfWaiting(plan migration.Plan, now time.Time) (all []lookup) {
	var names []string
	for _, r := range plan.Routes {
		names = append(names, r.From)
	}
	for _, c := range plan.Corrections() {
		if !slices.Contains(names, c.To) {
			names = append(names, c.To)
		}
	}
	for _, name := range names {
		// A subscription is on one domain, so no later lookup finds it again.
		all = append(all, lookup{query: d.runningOn(name, now), order: "expireAt", direction: firestore.Asc, finds: func(*subscription.Subscription) bool { return false }})
	}
	return all
}

// ProgressOfAll is that of devices and subscriptions together.
type ProgressOfAll struct {
	migration.Status
	Subscriptions Progress `json:"subscriptions"`
}

// ProgressOfAll takes the plan that the provider's document asks for.
func (d Desk) ProgressOfAll(ctx context.Context, wanted migration.Plan) (all ProgressOfAll, err error) {
	if all.Status, err = migration.Progress(ctx, d.DB, d.Provider.ID, wanted); err != nil {
		return all, err
	}
	all.Subscriptions, err = d.Progress(ctx)
	return all, err
}

// Progress costs a few reads for each thousand subscriptions, and two for each reseller.
func (d Desk) Progress(ctx context.Context) (p Progress, err error) {
	if len(d.Provider.Migrations) == 0 {
		return p, nil
	}
	m, err := d.loadMoves(ctx)
	if err != nil {
		return p, err
	}
	now, sources := time.Now(), m.Sources()
	if p.Moved, err = store.CountAmong(ctx, running(d.all(), now), "place.cameFrom", sources); err != nil {
		return p, err
	}
	for _, q := range d.queues(m.Plan, now) {
		waiting, err := store.Count(ctx, q.query)
		if err != nil {
			return p, err
		}
		if waiting == 0 {
			continue
		}
		mustMoveAgain, err := q.countHavingLeft(ctx, waiting, sources)
		if err != nil {
			return p, err
		}
		var told int64
		if m.isAnnounced(q.entry) {
			if told, err = store.CountAmong(ctx, q.query, "owner.resellerId", m.told); err != nil {
				return p, err
			}
		}
		// Customers move between two counts, so a part can come out above its whole.
		p.Moved, p.Waiting, p.ResellerTold = max(0, p.Moved-mustMoveAgain), p.Waiting+waiting, p.ResellerTold+min(told, waiting)
	}
	p.ToTell = p.Waiting - p.ResellerTold
	return p, nil
}
