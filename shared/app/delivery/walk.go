package delivery

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"cloud.google.com/go/firestore"
	"firebase.google.com/go/v4/messaging"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

// pageSize stays under both FCM's 500 messages a call and 500 writes a commit.
const pageSize = 400

// inMemory bounds the pages of devices or pushes that a process holds, however many deliveries run.
var inMemory = store.Lock{Shared: 16}

// Runner does the work of deliveries.
type Runner struct {
	DB      *firestore.Client
	Loaders map[string]Loader
	// FCM opens the client when there is something to send.
	FCM func(context.Context) (*messaging.Client, error)
	// Budget is how long an invocation works before it hands over to a new one.
	Budget time.Duration

	senders senders
}

// load returns a delivery and its campaign, which is nil if the delivery is gone.
func (r *Runner) load(ctx context.Context, id string) (Delivery, *store.Snapshot, Campaign, error) {
	d, snap, err := store.Load[Delivery](ctx, deliveryRef(r.DB, id))
	if err != nil || !snap.Exists() {
		return d, snap, nil, err
	}
	loader, known := r.Loaders[d.Kind]
	if !known {
		return d, snap, nil, fmt.Errorf("delivery %s is of the unknown kind %q", id, d.Kind)
	}
	c, err := loader(ctx, d)
	return d, snap, c, err
}

// Walk continues a delivery from its cursor.
//
// It takes no lease. Each page's commit is conditional on the cursor, so of two
// invocations that race, one loses a page and stands down. If the winner then
// dies, its own event is delivered again.
func (r *Runner) Walk(ctx context.Context, id string) error {
	w := &walker{Runner: r, id: id, name: rand.Text(), deadline: time.Now().Add(r.Budget), size: pageSize, more: true}
	var unreported error
	for w.more {
		if err := inMemory.Do(ctx, "", func() error { return w.step(ctx) }); err != nil {
			return fmt.Errorf("walk %s: %w", id, err)
		}
		// A report that cannot be written holds up no device.
		if w.campaign != nil {
			unreported = w.campaign.Report(ctx)
		}
	}
	return unreported
}

// walker is one invocation's share of a walk.
type walker struct {
	*Runner
	id, name string
	deadline time.Time

	// last is the delivery as this walker last read it.
	last     *Delivery
	campaign Campaign
	// size is the number of devices to try next.
	size int
	// passOver is a device whose change Firestore has refused.
	passOver string
	more     bool
}

// step commits one page, or finds out why that page is refused.
func (w *walker) step(ctx context.Context) error {
	var page []*store.Snapshot
	tries := 0
	err := store.Transact(ctx, w.DB, func(batch *store.Batch) (err error) {
		// One busy device fails its whole page, so each further try takes fewer.
		if tries++; tries > 1 {
			w.size = max(w.size/4, min(w.size, 10))
		}
		page, err = w.decide(ctx, batch)
		return err
	})
	if !errors.Is(err, store.ErrRefused) {
		w.size = min(4*w.size, pageSize)
		return err
	}
	switch {
	case len(page) > 1:
		w.size = len(page) / 2
	case len(page) == 1 && page[0].Ref.ID != w.passOver:
		w.passOver = page[0].Ref.ID
		store.PassOver(ctx, w.passOver, err)
	default:
		return err
	}
	w.more = true
	return nil
}

// decide adds the next page and the cursor's move to batch, and returns that page.
func (w *walker) decide(ctx context.Context, batch *store.Batch) ([]*store.Snapshot, error) {
	d, snap, c, err := w.load(ctx, w.id)
	if err != nil {
		return nil, err
	}
	w.campaign = c
	if c == nil || d.Done || w.overtaken(d) {
		w.more = false
		return nil, nil
	}
	w.last = new(d)
	page, end, err := w.page(ctx, d, w.size)
	if err != nil {
		return nil, err
	}
	leftOut := func(snap *store.Snapshot) bool {
		notAddressed := d.DeviceID != "" && snap.Ref.ID != d.DeviceID
		return notAddressed || snap.Ref.ID == w.passOver
	}
	apply(w.DB, batch, w.id, d.Run, c, slices.DeleteFunc(slices.Clone(page), leftOut))

	d.Worker, d.Done, d.UpdatedAt = w.name, end, time.Now()
	w.more = !end
	if !end {
		d.Cursor = page[len(page)-1].Ref.ID
	}
	if !end && time.Now().After(w.deadline) {
		d.Turn++ // A new invocation takes over.
		w.more = false
	}
	batch.Put(snap, d)
	return page, nil
}

// overtaken reports whether another invocation has moved the cursor since this one last looked.
func (w *walker) overtaken(d Delivery) bool {
	if w.last == nil || d.Worker == w.name || d.Worker == "" {
		return false
	}
	return d.Worker != w.last.Worker || d.Cursor != w.last.Cursor
}

// Audience is the query for the devices that a delivery walks.
func (d Delivery) Audience(db *firestore.Client) firestore.Query {
	q := device.Of(db, d.ProviderID)
	if d.HWIDHash != "" {
		q = q.Where("hwidHash", "==", d.HWIDHash)
	}
	return q
}

// page keeps the registrations of one installation together, because they
// share a token and a page sends to each token once.
func (r *Runner) page(ctx context.Context, d Delivery, size int) (page []*store.Snapshot, end bool, err error) {
	page, more, err := store.Page(ctx, d.Audience(r.DB), d.Cursor, size)
	if err != nil {
		return nil, false, err
	}
	if !more {
		return page, true, nil
	}
	lastUID := device.From(page[len(page)-1]).UID
	for cut := len(page) - 1; cut > 0; cut-- {
		if device.From(page[cut-1]).UID != lastUID {
			return page[:cut], false, nil
		}
	}
	return page, false, nil
}
