// Package delivery delivers something to every device of a provider, resumably.
//
// A walk goes through the devices a page at a time. One commit writes a page's
// devices, moves the cursor and queues the page's pushes, so a crash loses
// nothing. The queued pushes are sent by invocations of their own, so the walk
// never waits for FCM.
//
// It owns these collections:
//
//	deliveries/{id}               a walk and its cursor
//	deliveries/{id}/pushes/{id}   a page of pushes that is still to be sent
//	tallies/{id}                  a delivery's counts, apart so that they do not disturb the cursor
package delivery

import (
	"context"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/delivery/push"
	"github.com/signpost-vpn/signpost/shared/app/device"
)

// Collection holds the deliveries.
const Collection = "deliveries"

// Delivery is one walk over a provider's devices.
type Delivery struct {
	// Kind names the Loader, and Subject and Content are that loader's to read.
	Kind       string         `firestore:"kind"`
	Subject    string         `firestore:"subject"`
	Content    map[string]any `firestore:"content,omitempty"`
	ProviderID string         `firestore:"providerId"`
	// HWIDHash, if set, narrows the walk to one device, and DeviceID to one of its registrations.
	HWIDHash string `firestore:"hwidHash,omitempty"`
	DeviceID string `firestore:"deviceId,omitempty"`

	// Run counts the times that the walk started from the top.
	Run int64 `firestore:"run"`
	// Turn asks for a new invocation by changing. The trigger ignores other writes.
	Turn   int64  `firestore:"turn"`
	Cursor string `firestore:"cursor"`
	// Worker is the invocation that last moved the cursor.
	Worker    string    `firestore:"worker"`
	Done      bool      `firestore:"done"`
	UpdatedAt time.Time `firestore:"updatedAt"`
}

// ID returns the id of the delivery of one kind about one subject.
func ID(kind, subject string) string { return kind + "-" + subject }

// Campaign is what a delivery means for each device.
type Campaign interface {
	// Visit decides what a device gets.
	Visit(device.Device) Step
	// Message is the push.
	Message() push.Message
	// StillWants reports whether a push that has waited is still worth sending.
	StillWants(device.Device) bool
	// Report shows the delivery's Progress where people look for it.
	Report(context.Context) error
}

// Step is one device's share of a delivery.
type Step struct {
	Fields store.Fields
	Push   bool
	// Counted adds the device to Progress.Counted.
	Counted bool
}

// Loader makes the Campaign of a delivery from what is true now.
type Loader func(context.Context, Delivery) (Campaign, error)

// Progress is how far a delivery has come.
type Progress struct {
	Counted int64 `firestore:"counted"`
	Pushed  int64 `firestore:"pushed"`
	Failed  int64 `firestore:"failed"`
	// Queued is the number of pushes that are still to be sent.
	Queued int64 `firestore:"queued"`

	Walked    bool      `firestore:"-"`
	UpdatedAt time.Time `firestore:"-"`
}

func deliveryRef(db *firestore.Client, id string) *firestore.DocumentRef {
	return db.Collection(Collection).Doc(id)
}

func tallies(db *firestore.Client) *firestore.CollectionRef { return db.Collection("tallies") }

func pushes(db *firestore.Client, id string) *firestore.CollectionRef {
	return deliveryRef(db, id).Collection("pushes")
}

// ReadProgress returns the progress of a delivery.
func ReadProgress(ctx context.Context, db *firestore.Client, id string) (Progress, error) {
	snaps, err := db.GetAll(ctx, []*firestore.DocumentRef{deliveryRef(db, id), tallies(db).Doc(id)})
	if err != nil {
		return Progress{}, fmt.Errorf("read progress: %w", err)
	}
	d, err := store.Decode[Delivery](snaps[0])
	if err != nil {
		return Progress{}, err
	}
	progress, err := store.Decode[Progress](snaps[1])
	progress.Walked, progress.UpdatedAt = d.Done, d.UpdatedAt
	return progress, err
}

// Start adds to batch a walk from the first device, in place of any that is
// under way. With fresh set, the counts of pushes start again too.
func Start(ctx context.Context, db *firestore.Client, batch *store.Batch, d Delivery, fresh bool) error {
	id := ID(d.Kind, d.Subject)
	earlier, snap, err := store.Load[Delivery](ctx, deliveryRef(db, id))
	if err != nil {
		return err
	}
	d.Run, d.Turn, d.UpdatedAt = earlier.Run+1, earlier.Turn+1, time.Now()
	batch.Put(snap, d)
	counts := map[string]any{"counted": 0}
	if fresh {
		counts["pushed"], counts["failed"] = 0, 0
	}
	batch.Merge(tallies(db).Doc(id), counts)
	return nil
}

// Open adds to batch a delivery that walks nowhere, unless it exists. It only sends the pushes that Apply gives it.
func Open(ctx context.Context, db *firestore.Client, batch *store.Batch, d Delivery) error {
	snap, err := store.Get(ctx, deliveryRef(db, ID(d.Kind, d.Subject)))
	if err == nil && !snap.Exists() {
		d.Done, d.UpdatedAt = true, time.Now()
		batch.Put(snap, d)
	}
	return err
}

// Apply adds to batch what a campaign decides for some devices, with their
// pushes. It is for devices that arrive after the walk has passed.
func Apply(db *firestore.Client, batch *store.Batch, id string, c Campaign, devices ...*store.Snapshot) {
	apply(db, batch, id, 0, c, devices)
}

// apply counts devices only in a walk's run, which sees each of them once.
func apply(db *firestore.Client, batch *store.Batch, id string, run int64, c Campaign, devices []*store.Snapshot) {
	var targets []target
	counted := 0
	for _, snap := range devices {
		d := device.From(snap)
		step := c.Visit(d)
		batch.Update(snap, step.Fields)
		if step.Counted && run > 0 {
			counted++
		}
		if step.Push && d.Token != "" {
			targets = append(targets, target{Device: d.ID, Token: d.Token})
		}
	}
	for _, page := range paginate(targets) {
		batch.Create(pushes(db, id).NewDoc(), newPage(run, page))
	}
	if counted+len(targets) > 0 {
		batch.Merge(tallies(db).Doc(id), map[string]any{
			"counted": firestore.Increment(counted), "queued": firestore.Increment(len(targets)),
		})
	}
}
