package desk

import (
	"context"
	"iter"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

const (
	// mostRounds bounds the reads of a page whose filter turns most results down.
	mostRounds = 4
	// mostRoundsForFew applies to the filters toTell and tariff, whose matches can be a few among the query's thousands.
	mostRoundsForFew = 200
	// pastKeptFor stays within the hour for which Firestore can read a past state.
	pastKeptFor = 50 * time.Minute
)

// walk goes through the subscriptions that pass a filter, and meets none twice.
// It holds one at a time, since a subscription can be large.
type walk struct {
	desk   Desk
	filter Search
	// moves has only its Directory, unless the filter has ToTell.
	moves   moves
	at      cursor
	lookups int
}

func (d Desk) walk(ctx context.Context, f Search, cursorText string) (w *walk, err error) {
	if f.Text, err = d.withOldLinkRead(ctx, f.Text); err != nil {
		return nil, err
	}
	w = &walk{desk: d, filter: f}
	if w.at, err = readCursor(cursorText); err != nil {
		return nil, err
	}
	if f.ToTell {
		w.moves, err = d.loadMoves(ctx)
	} else {
		w.moves.Directory, err = d.Directory(ctx)
	}
	if err != nil {
		return nil, err
	}
	lookups := d.lookups(f, w.moves.Plan, time.Now())
	if !w.at.fits(lookups) {
		return nil, errCursor
	}
	w.lookups = len(lookups)
	return w, nil
}

func (w *walk) passes(s *subscription.Subscription, now time.Time) bool {
	if w.filter.ToTell && !w.moves.mustBeTold(s, now) {
		return false
	}
	return w.filter.passes(s, now)
}

// describe gives a customer who must be told the link that a header would give.
func (w *walk) describe(s *subscription.Subscription) Item {
	if w.filter.ToTell {
		return describe(s, w.moves.URLFrom(w.moves.PlaceOf(s).Domain, s))
	}
	return describe(s, w.moves.URL(s))
}

func (w *walk) mostRounds() int {
	if w.filter.ToTell || w.filter.Tariff != "" {
		return mostRoundsForFew
	}
	return mostRounds
}

// readsThePast is false before the first read, and once the state at Since is out of reach.
func (w *walk) readsThePast() bool {
	return w.at.Provider == w.desk.Provider.ID && time.Since(w.at.Since) < pastKeptFor
}

func (w *walk) ended() bool { return w.at.Lookup >= w.lookups }

// next returns up to size more items.
func (w *walk) next(ctx context.Context, size int) (Items, error) {
	items := Items{}
	var edited []string
	defer func() { subscription.SendEdits(ctx, w.desk.DB, w.desk.Provider.ID, edited) }()
	for fullRounds := 0; !w.ended() && fullRounds < w.mostRounds(); {
		now := time.Now()
		if w.readsThePast() {
			now = w.at.Since
		}
		lookups := w.desk.lookups(w.filter, w.moves.Plan, now)
		earlier, current, read := lookups[:w.at.Lookup], lookups[w.at.Lookup], 0
		for s, err := range w.read(ctx, current, size+1) {
			if err != nil {
				return nil, err
			}
			if w.lists(s, earlier, current, now) {
				if len(items) == size {
					return items, nil
				}
				items = append(items, w.describe(s))
			}
			if s.HasUnsentEdit() {
				edited = append(edited, s.UUID)
			}
			w.pass(s, current)
			read++
		}
		if read > size {
			fullRounds++
		} else {
			w.at.place = place{Lookup: w.at.Lookup + 1}
		}
	}
	return items, nil
}

func (w *walk) read(ctx context.Context, l lookup, most int) iter.Seq2[*subscription.Subscription, error] {
	q := l.after(w.at.place).Limit(most)
	switch {
	case w.readsThePast():
		return subscription.Each(ctx, *q.WithReadOptions(firestore.ReadTime(w.at.Since)), subscription.HistoryField)
	case w.at.Since.IsZero():
		return subscription.Each(ctx, q, subscription.HistoryField)
	default:
		return subscription.Each(ctx, q) // mayHaveMet needs the history.
	}
}

// lists reports whether a subscription that the current lookup has read belongs on the page.
func (w *walk) lists(s *subscription.Subscription, earlier []lookup, current lookup, now time.Time) bool {
	switch {
	case current.loose && !current.finds(s):
		return false // The query reads more than it looks for.
	case slices.ContainsFunc(earlier, func(l lookup) bool { return l.finds(s) }):
		return false // An earlier lookup has listed it.
	case w.mayHaveMet(s, current):
		return false // An edit has moved it here from an earlier page.
	default:
		return w.passes(s, now)
	}
}

// mayHaveMet reports whether a subscription's history shows it to have moved in the order since the walk began.
func (w *walk) mayHaveMet(s *subscription.Subscription, l lookup) bool {
	return slices.ContainsFunc(s.History, func(e history.Entry) bool {
		_, movedTheEnd := e.From.(time.Time)
		movedTheEnd = movedTheEnd || slices.Contains([]string{expiryField.Key, neverField.Key, firstUseField.Key}, e.Action)
		reordered := l.order == "expireAt" && movedTheEnd || l.order == "nameKey" && e.Action == nameField.Key
		return reordered && e.At.After(w.at.Since)
	})
}

func (w *walk) pass(s *subscription.Subscription, l lookup) {
	w.at.place = l.placeOf(w.at.Lookup, s)
	if l.editsReorder() && w.at.Since.IsZero() {
		w.at.Since, w.at.Provider = s.ReadAt(), w.desk.Provider.ID
	}
}

// refresh returns items as they are now, without those that no longer pass the filter.
func (w *walk) refresh(ctx context.Context, items Items) (Items, error) {
	present := map[string]Item{}
	for some := range slices.Chunk(items, store.MaxIn) {
		var refs []*firestore.DocumentRef
		for _, item := range some {
			refs = append(refs, subscription.All(w.desk.DB).Doc(item.UUID))
		}
		for s, err := range subscription.Each(ctx, w.desk.all().Where(firestore.DocumentID, "in", refs), subscription.HistoryField) {
			if err != nil {
				return nil, err
			}
			if w.passes(s, time.Now()) {
				present[s.UUID] = w.describe(s)
			}
		}
	}
	refreshed := Items{}
	for _, item := range items {
		if now, passes := present[item.UUID]; passes {
			refreshed = append(refreshed, now)
		}
	}
	return refreshed, nil
}
