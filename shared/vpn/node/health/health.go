// Package health keeps what Signpost knows of each VPN server, and judges it.
//
// A node is its token, so all of it is kept in the token's document, under
// heardAt and health. Revoking the token retires the node.
package health

import (
	"cmp"
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const (
	keptDays = 31
	// noteEvery spares most polls a write.
	noteEvery = 3 * time.Minute
)

// Node is a node's token, with what has been heard under it.
type Node struct {
	// ID is the start of the token's hash. It tells unnamed nodes apart.
	ID        string    `firestore:"-" json:"id"`
	Kind      string    `firestore:"kind" json:"kind"`
	Provider  string    `firestore:"owner" json:"owner"`
	Name      string    `firestore:"name" json:"name"`
	CreatedAt time.Time `firestore:"createdAt" json:"createdAt"`
	HeardAt   time.Time `firestore:"heardAt" json:"heardAt,omitzero"`
	Health    Health    `firestore:"health" json:"health"`
	State     State     `firestore:"-" json:"state"`

	token *firestore.DocumentRef
}

func idOf(token *store.Snapshot) string { return schema.Shorten(token.Ref.ID, 8) }

// Label is the node's name, or else its id.
func (n Node) Label() string { return cmp.Or(n.Name, n.ID) }

// Health is what a node's reports have said.
type Health struct {
	// Vitals is nil for a node that sends none.
	Vitals *nodeapi.Vitals `firestore:"vitals" json:"vitals"`
	// Days are in UTC, the oldest first.
	Days []Day `firestore:"days" json:"days"`
	// ChangedAt is when the node last told of another Setup or another Xray.
	ChangedAt time.Time `firestore:"changedAt,omitempty" json:"-"`
}

// Day is one day of a node.
type Day struct {
	Date       string `firestore:"date" json:"date"`
	Upload     int64  `firestore:"upload" json:"upload"`
	Download   int64  `firestore:"download" json:"download"`
	MostActive int64  `firestore:"mostActive" json:"mostActive"`
}

// Date is the Date of the day that holds t.
func Date(t time.Time) string { return t.UTC().Format(time.DateOnly) }

// Traffic returns the bytes, up and down, of the given number of days up to now.
func (h Health) Traffic(now time.Time, days int) (bytes int64) {
	for _, day := range h.lastDays(now, days) {
		bytes += day.Upload + day.Download
	}
	return bytes
}

func (h Health) lastDays(now time.Time, days int) []Day {
	first := Date(now.AddDate(0, 0, 1-days))
	return slices.DeleteFunc(slices.Clone(h.Days), func(day Day) bool { return day.Date < first })
}

func tokens(db *firestore.Client) *firestore.CollectionRef { return db.Collection("tokens") }

// Record adds a report to batch, and returns the node's label. vitals may be nil.
func Record(ctx context.Context, db *firestore.Client, batch *store.Batch, tokenHash string, vitals *nodeapi.Vitals, upload, download int64) (string, error) {
	n, snap, err := store.Load[Node](ctx, tokens(db).Doc(tokenHash))
	if err != nil {
		return "", err
	}
	n.ID = idOf(snap)
	if !snap.Exists() {
		return n.Label(), nil // It was revoked a moment ago.
	}
	now := time.Now()
	days := n.Health.lastDays(now, keptDays)
	if len(days) == 0 || days[len(days)-1].Date < Date(now) {
		days = append(days, Day{Date: Date(now)})
	}
	today := &days[len(days)-1]
	today.Upload += upload
	today.Download += download
	if vitals != nil {
		today.MostActive = max(today.MostActive, vitals.Active)
	}
	next := Health{Vitals: vitals, Days: days, ChangedAt: n.Health.ChangedAt}
	if machine(vitals) != machine(n.Health.Vitals) {
		next.ChangedAt = now
	}
	batch.Update(snap, store.Fields{"heardAt": now, "health": next})
	return n.Label(), nil
}

// NotePoll records that a node has polled, unless its token's document was written lately.
func NotePoll(ctx context.Context, db *firestore.Client, tokenHash string, writtenAt time.Time) error {
	if time.Since(writtenAt) < noteEvery {
		return nil
	}
	_, err := tokens(db).Doc(tokenHash).Update(ctx, []firestore.Update{{Path: "heardAt", Value: time.Now()}})
	if status.Code(err) == codes.NotFound {
		return nil
	}
	return err
}

// List returns a provider's nodes by label, each with its state.
func List(ctx context.Context, db *firestore.Client, providerID string) ([]Node, error) {
	all, err := byProvider(ctx, tokens(db).Where("owner", "==", providerID).Where("kind", "==", "node"))
	return all[providerID], err
}

// HeardSince is List for every provider, with only the nodes that have been heard since a time.
// They are judged alike, since a node that is long silent has no say in another's state.
func HeardSince(ctx context.Context, db *firestore.Client, since time.Time) (map[string][]Node, error) {
	return byProvider(ctx, tokens(db).Where("heardAt", ">", since)) // No other token has this field.
}

func byProvider(ctx context.Context, q firestore.Query) (map[string][]Node, error) {
	all := map[string][]Node{}
	for snap, err := range store.Each(ctx, q) {
		if err != nil {
			return nil, err
		}
		n, err := store.Decode[Node](snap)
		if err != nil {
			return nil, err
		}
		n.ID, n.token = idOf(snap), snap.Ref
		n.Health.Days = append([]Day{}, n.Health.Days...)
		all[n.Provider] = append(all[n.Provider], n)
	}
	for _, nodes := range all {
		slices.SortFunc(nodes, func(a, b Node) int { return cmp.Compare(a.Label(), b.Label()) })
		judge(nodes, time.Now())
	}
	return all, nil
}
