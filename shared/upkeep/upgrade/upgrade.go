// Package upgrade brings what earlier releases stored to the current format, so that
// every other reader knows only one. It does so in numbered steps, each of which
// goes on where it stopped and changes nothing when it is repeated.
//
// It owns this document:
//
//	system/upgrade   the database's format, and how far the steps have come
package upgrade

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"cloud.google.com/go/firestore"
	"golang.org/x/sync/errgroup"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
)

// Format is that of the documents which this release writes.
const Format = 4

const (
	recordPath = "system/upgrade"
	pageSize   = 200
	// atOnce is how many documents of a page are converted at the same time.
	atOnce = 16
	// maxLeftOver is where failures stop being a few documents' own trouble.
	maxLeftOver = 500
)

// step converts one kind of document.
type step struct {
	// from is the last format that needs the step.
	from int
	name string
	// documents is paged by id, so it can filter only by equality.
	documents func(*firestore.Client) firestore.Query
	convert   conversion
}

// conversion converts one document. It leaves one of the current format as it is.
type conversion func(Upgrader, context.Context, *store.Snapshot) error

// record is the document at recordPath.
type record struct {
	// Format is that of the newest release that has begun to upgrade the database.
	Format int `firestore:"format"`
	// Done is the number of the last step that is done. After is the last document that the next one has passed.
	Done  int    `firestore:"done"`
	After string `firestore:"after,omitempty"`
	// LeftOver are the documents that their step could not convert. Each run tries them again.
	LeftOver []leftOver `firestore:"leftOver,omitempty"`
	// RepeatFrom is the first step that a deployment has run while an earlier release was still serving.
	RepeatFrom int `firestore:"repeatFrom,omitempty"`
}

type leftOver struct {
	Step int    `firestore:"step"`
	Path string `firestore:"path"`
}

var (
	// ErrLaterFormat refuses a database that this release could only damage.
	ErrLaterFormat = errors.New("the database was upgraded by a later release of Signpost, so this one does not touch it; use the later release")
	// ErrLeftOver means that all is converted but a few documents.
	ErrLeftOver = errors.New("some documents are not upgraded yet, and each sweep tries them again")
	// errWaits leaves a document over until its owner has corrected it, which is no failure.
	errWaits = errors.New("the document waits for a correction")
)

// Upgrader runs the steps.
type Upgrader struct {
	DB      *firestore.Client
	Devices *device.Registry
	Sites   link.Sites
}

// Check refuses a database of a later format.
func Check(ctx context.Context, db *firestore.Client) error {
	_, _, err := load(ctx, db)
	return err
}

// IsFinished reports whether a deployment has brought the database to the current format, and has replaced every function.
func IsFinished(ctx context.Context, db *firestore.Client) (bool, error) {
	r, _, err := load(ctx, db)
	return r.Format == Format && r.RepeatFrom == 0, err
}

func load(ctx context.Context, db *firestore.Client) (record, *store.Snapshot, error) {
	r, snap, err := store.Load[record](ctx, db.Doc(recordPath))
	if err != nil {
		return r, nil, err
	}
	// Formats 2 and 3 kept their number in the sweep's record, and format 1 nowhere. Such a record that is newer than ours is from a backup.
	earlier, sweep, err := store.Load[record](ctx, db.Doc("system/sweep"))
	isRestored := earlier.Format > 0 && r.RepeatFrom == 0 && r.Format <= Format && sweep.UpdateTime.After(snap.UpdateTime)
	if !snap.Exists() || isRestored {
		r = earlier
		r.Done = len(slices.DeleteFunc(slices.Clone(steps), func(s step) bool { return s.from >= r.Format }))
	}
	if err == nil && (r.Format > Format || r.Done > len(steps)) {
		err = fmt.Errorf("%w (it has format %d, and this release writes format %d)", ErrLaterFormat, r.Format, Format)
	}
	return r, snap, err
}

// change stores a change of the record, and makes it again if another run has been first.
func (u Upgrader) change(ctx context.Context, change func(*record) error) error {
	return store.Transact(ctx, u.DB, func(batch *store.Batch) error {
		before, snap, err := load(ctx, u.DB)
		if err != nil {
			return err
		}
		r := before
		r.Format = Format
		if err = change(&r); err == nil && (!snap.Exists() || !reflect.DeepEqual(r, before)) {
			batch.Put(snap, r)
		}
		return err
	})
}

// Run does what is left to do. If that is nothing, it costs two reads.
func (u Upgrader) Run(ctx context.Context) error {
	var failures []error
	for finished := false; !finished; {
		err := u.change(ctx, func(r *record) error {
			if finished = r.Done == len(steps); !finished {
				return u.convertPage(ctx, r)
			}
			failures = u.retryLeftOver(ctx, r)
			return nil
		})
		if err != nil {
			return fmt.Errorf("upgrade the database: %w", err)
		}
	}
	if len(failures) > 0 {
		return fmt.Errorf("%w: %w", ErrLeftOver, errors.Join(failures...))
	}
	return nil
}

// BeforeDeploying is Run while an earlier release may still be serving.
func (u Upgrader) BeforeDeploying(ctx context.Context) error {
	err := u.change(ctx, func(r *record) error {
		if r.Done < len(steps) {
			r.RepeatFrom = cmp.Or(r.RepeatFrom, r.Done+1)
		}
		return nil
	})
	if err != nil {
		return err
	}
	return u.Run(ctx)
}

// AfterDeploying has the next Run repeat the steps, for what the earlier release wrote until it was replaced.
func (u Upgrader) AfterDeploying(ctx context.Context) error {
	return u.change(ctx, func(r *record) error {
		if r.RepeatFrom > 0 {
			r.Done, r.After, r.RepeatFrom = r.RepeatFrom-1, "", 0
		}
		return nil
	})
}

// convertPage takes the next step one page further. A document that fails is left over, and holds up no other.
func (u Upgrader) convertPage(ctx context.Context, r *record) error {
	s := steps[r.Done]
	page, more, err := store.Page(ctx, s.documents(u.DB), r.After, pageSize)
	if err != nil {
		return fmt.Errorf("step %d, %s: %w", r.Done+1, s.name, err)
	}
	errs := make([]error, len(page))
	var group errgroup.Group
	group.SetLimit(atOnce)
	for i, snap := range page {
		group.Go(func() error {
			errs[i] = s.convert(u, ctx, snap)
			return errs[i]
		})
	}
	firstFailure := group.Wait()
	for i, snap := range page {
		left := leftOver{Step: r.Done + 1, Path: snap.Ref.Parent.ID + "/" + snap.Ref.ID}
		if errs[i] != nil && !slices.Contains(r.LeftOver, left) {
			r.LeftOver = append(r.LeftOver, left)
		}
	}
	switch {
	case ctx.Err() != nil, len(r.LeftOver) > maxLeftOver:
		return fmt.Errorf("step %d, %s: %w", r.Done+1, s.name, cmp.Or(ctx.Err(), firstFailure))
	case more:
		r.After = page[len(page)-1].Ref.ID
	default:
		r.Done, r.After = r.Done+1, ""
	}
	return nil
}

func (u Upgrader) retryLeftOver(ctx context.Context, r *record) (failures []error) {
	earlier := r.LeftOver
	r.LeftOver = nil
	for _, left := range earlier {
		s := steps[left.Step-1]
		snap, err := store.Get(ctx, u.DB.Doc(left.Path))
		if err == nil && snap.Exists() {
			err = s.convert(u, ctx, snap)
		}
		if err == nil {
			continue
		}
		r.LeftOver = append(r.LeftOver, left)
		if !errors.Is(err, errWaits) {
			failures = append(failures, fmt.Errorf("%s, in step %d, %s: %w", left.Path, left.Step, s.name, err))
		}
	}
	return failures
}

// rewrite makes a conversion from a function that returns the fields to change in a document, or none.
func rewrite(changes func(*store.Snapshot) store.Fields) conversion {
	return func(u Upgrader, ctx context.Context, listed *store.Snapshot) error {
		if len(changes(listed)) == 0 {
			return nil
		}
		return store.Edit(ctx, u.DB, listed.Ref, func(batch *store.Batch, snap *store.Snapshot) error {
			batch.Update(snap, changes(snap))
			return nil
		})
	}
}

// all is for a step over a whole collection, of which it reads only some fields.
func all(collection string, fields ...string) func(*firestore.Client) firestore.Query {
	return func(db *firestore.Client) firestore.Query { return db.Collection(collection).Select(fields...) }
}
