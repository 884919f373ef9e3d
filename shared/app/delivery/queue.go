package delivery

import (
	"context"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// pushPage is a document of pushes.
type pushPage struct {
	Targets []target `firestore:"targets"`
	Run     int64    `firestore:"run"`
	// Turn asks for an invocation, as a Delivery's does.
	Turn     int64 `firestore:"turn"`
	Attempts int   `firestore:"attempts"`
	// Claim names the attempt that holds the page. NotBefore is the end of its
	// lease, or without a claim the time of the next attempt.
	Claim     string    `firestore:"claim"`
	CreatedAt time.Time `firestore:"createdAt"`
	NotBefore time.Time `firestore:"notBefore"`
}

type target struct {
	Device string `firestore:"device"`
	Token  string `firestore:"token"`
}

func newPage(run int64, targets []target) pushPage {
	return pushPage{Targets: targets, Run: run, Turn: 1, CreatedAt: time.Now(), NotBefore: time.Now()}
}

// paginate cuts targets into pages that each fit an event.
func paginate(targets []target) (pages [][]target) {
	const room = store.MaxTriggerBytes - 1000 // The rest is for a page's other fields.
	used := room
	for _, t := range targets {
		size := store.Size(map[string]any{"device": t.Device, "token": t.Token})
		if used+size > room {
			pages, used = append(pages, nil), 0
		}
		pages[len(pages)-1] = append(pages[len(pages)-1], t)
		used += size
	}
	return pages
}

// askForSender queues an empty page. Its event starts an invocation, which sends all the others.
func askForSender(ctx context.Context, db *firestore.Client, id string) error {
	_, _, err := pushes(db, id).Add(ctx, newPage(0, nil))
	return err
}

// firstDue returns the page whose NotBefore is earliest, without its targets, or a nil ref if none is queued.
func firstDue(ctx context.Context, db *firestore.Client, id string) (pushPage, *firestore.DocumentRef, error) {
	pages, snaps, err := store.List[pushPage](ctx, pushes(db, id).OrderBy("notBefore", firestore.Asc).Select("notBefore", "claim").Limit(1))
	if err != nil || len(pages) == 0 {
		return pushPage{}, nil, err
	}
	return pages[0], snaps[0].Ref, nil
}

// Resume asks for new invocations of the walks and pushes that have lain
// untouched since before the given time, as they do when an event is lost.
func Resume(ctx context.Context, db *firestore.Client, before time.Time) error {
	for snap, err := range store.All(ctx, db.Collection(Collection).Where("done", "==", false).Select("updatedAt")) {
		if err != nil {
			return err
		}
		if at, _ := snap.Data()["updatedAt"].(time.Time); at.Before(before) {
			batch := store.NewBatch(db)
			batch.Update(snap, store.Fields{"turn": firestore.Increment(1)})
			_ = batch.Commit(ctx) // It fails if somebody is at work after all; else the next sweep tries again.
		}
	}
	unsent, err := tallies(db).Where("queued", ">", 0).Documents(ctx).GetAll()
	if err != nil {
		return fmt.Errorf("find unsent pushes: %w", err)
	}
	for _, tally := range unsent {
		page, ref, err := firstDue(ctx, db, tally.Ref.ID)
		if ref != nil && page.NotBefore.Before(before) {
			err = askForSender(ctx, db, tally.Ref.ID)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
