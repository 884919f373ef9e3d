package upkeep

import (
	"context"
	"errors"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/node/health"
)

const (
	watchPath = "system/watch"
	// noteWatchEvery spares every other run a write.
	noteWatchEvery = 9 * time.Minute
	// watchedFor is how long a silent node is still read. Only a report can change its state after that.
	watchedFor = 24 * time.Hour
	// changeIsNewFor gives two runs the chance to match a changed node to the links. After that the sweep does it.
	changeIsNewFor = 11 * time.Minute
)

// NoteWatch records that the function Watch has finished without an error.
func NoteWatch(ctx context.Context, db *firestore.Client) error {
	last, err := LastWatch(ctx, db)
	if err != nil {
		return err
	}
	if time.Since(last) < noteWatchEvery {
		return nil
	}
	_, err = db.Doc(watchPath).Set(ctx, finished{FinishedAt: time.Now()})
	return err
}

// LastWatch returns when it last did, to within ten minutes.
func LastWatch(ctx context.Context, db *firestore.Client) (time.Time, error) {
	record, _, err := store.Load[finished](ctx, db.Doc(watchPath))
	return record.FinishedAt, err
}

// WatchNodes reconciles each provider whose status no longer says how its nodes are doing.
func (r *Reconciler) WatchNodes(ctx context.Context) error {
	all, err := health.HeardSince(ctx, r.DB, time.Now().Add(-watchedFor))
	errs := []error{err}
	for id, nodes := range all {
		errs = append(errs, r.watchNodes(ctx, id, nodes))
	}
	return errors.Join(errs...)
}

func (r *Reconciler) watchNodes(ctx context.Context, id string, nodes []health.Node) error {
	snap, err := store.Get(ctx, provider.Ref(r.DB, id))
	if err != nil {
		return err
	}
	var said, found []string
	problems, _ := snap.DataAt("status.problems")
	list, _ := problems.([]any)
	for _, item := range list {
		p, _ := item.(map[string]any)
		message, _ := p["message"].(string)
		if p["field"] == health.Field && slices.ContainsFunc(nodes, func(n health.Node) bool { return p["subject"] == n.Label() }) {
			said = append(said, message)
		}
	}
	for _, p := range health.Problems(nodes) {
		found = append(found, p.Message)
	}
	hasChanged := slices.ContainsFunc(nodes, func(n health.Node) bool { return time.Since(n.Health.ChangedAt) < changeIsNewFor })
	if slices.Equal(said, found) && !hasChanged {
		return nil
	}
	_, err = r.Provider(ctx, id)
	return err
}
