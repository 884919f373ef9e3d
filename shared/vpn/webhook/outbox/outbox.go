// Package outbox stores the events that resellers are to hear of, in the commit
// that causes them. Package webhook sends them.
//
// It owns these collections:
//
//	webhooks/{resellerId}            a reseller's address and secret, and how its last deliveries went; or under @{random} a provider's own
//	webhookEvents/{resellerId}~{id}  an event that has yet to be delivered, under a TTL policy
package outbox

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
)

// The collections.
const (
	Hooks  = "webhooks"
	Events = "webhookEvents"
)

// The types of event.
const (
	DomainMoved = "domain.moved"
	Expiring    = "subscription.expiring"
	Expired     = "subscription.expired"
	Limited     = "subscription.limited"
	LinkChanged = "subscription.link_changed"
	Disabled    = "subscription.disabled"
	Enabled     = "subscription.enabled"
	Deleted     = "subscription.deleted"
	BalanceLow  = "reseller.balance_low"
)

// NoticeDays are the days before a subscription's end at which its reseller is told, earliest first.
var NoticeDays = []int64{3, 1, 0}

// eventLife outlasts the last retry. It only clears up events that no sender reaches.
const eventLife = 7 * 24 * time.Hour

// Event is a document of webhookEvents.
type Event struct {
	// ID is the webhook-id, which stays the same on every try.
	ID   string    `firestore:"id"`
	Type string    `firestore:"type"`
	At   time.Time `firestore:"at"`
	// An event for all of a provider's resellers has ProviderID, until it is copied to each.
	ResellerID string `firestore:"resellerId"`
	ProviderID string `firestore:"providerId,omitempty"`

	Move    *Move    `firestore:"move,omitempty"`
	Subject *Subject `firestore:"subject,omitempty"`

	Attempts int64     `firestore:"attempts"`
	DueAt    time.Time `firestore:"dueAt"`
	// Turn is raised to ask for an invocation of the sender.
	Turn     int64     `firestore:"turn"`
	ExpireAt time.Time `firestore:"expireAt"`
}

// Move is what domain.moved is about.
type Move struct {
	From string `firestore:"from" json:"from"`
	To   string `firestore:"to" json:"to"`
}

// Subject is the subscription that an event is about, as it was then.
type Subject struct {
	UUID       string    `firestore:"uuid"`
	TelegramID int64     `firestore:"telegramId"`
	ClientKey  string    `firestore:"clientKey"`
	ExpireAt   time.Time `firestore:"expireAt"`
	// DaysLeft is 3 or 1 for subscription.expiring.
	DaysLeft int64 `firestore:"daysLeft,omitempty"`
}

// Add adds an event to batch.
func Add(db *firestore.Client, batch *store.Batch, e Event) {
	if e.At.IsZero() {
		e.At = time.Now()
	}
	if e.ID == "" {
		e.ID = e.newID()
	}
	// The same event may be found twice, and is then stored once.
	batch.Merge(db.Collection(Events).Doc(e.ResellerID+"~"+e.ID), map[string]any{
		"id": e.ID, "type": e.Type, "at": e.At, "resellerId": e.ResellerID, "providerId": e.ProviderID,
		"move": e.Move, "subject": e.Subject, "attempts": 0, "dueAt": e.At, "turn": 1, "expireAt": e.At.Add(eventLife),
	})
}

// IsNotice reports whether the event tells of a subscription's end.
func (e Event) IsNotice() bool { return e.Type == Expiring || e.Type == Expired }

// newID gives each notice of one expiry the same id, whoever finds it.
func (e Event) newID() string {
	if !e.IsNotice() {
		return "msg_" + rand.Text()
	}
	sum := sha256.Sum256(fmt.Append(nil, e.Subject.UUID, "/", e.Subject.ExpireAt.UnixMilli(), "/", e.Subject.DaysLeft))
	return "msg_" + base32.StdEncoding.EncodeToString(sum[:])[:26]
}

// ResellerOf returns whose an event is by its document's id, even if that is deleted.
func ResellerOf(documentID string) string {
	id, _, _ := strings.Cut(documentID, "~")
	return id
}

// Listens reports whether a reseller has an address that is switched on.
func Listens(ctx context.Context, db *firestore.Client, resellerID string) (bool, error) {
	if resellerID == "" {
		return false, nil
	}
	snap, err := store.Get(ctx, db.Collection(Hooks).Doc(resellerID))
	if err != nil {
		return false, err
	}
	return snap.Data()["enabled"] == true, nil
}

// ownPrefix begins the id of a provider's own webhook. No reseller's id can.
const ownPrefix = "@"

// IsOwn reports whether a webhook's id is that of a provider's own.
func IsOwn(id string) bool { return strings.HasPrefix(id, ownPrefix) }

// NewOwnID returns an id for a provider's own webhook. It does not name the provider, so it outlasts a rename.
func NewOwnID() string { return ownPrefix + rand.Text() }

// OwnHookOf is the query for a provider's own webhook.
func OwnHookOf(db *firestore.Client, providerID string) firestore.Query {
	return AllHooks(db).Where("providerId", "==", providerID)
}

// HookOf returns the id of the webhook that hears of a reseller's subscriptions. For those that have
// no reseller, or a deleted one, that is the provider's own, or "" if it has none.
func HookOf(ctx context.Context, db *firestore.Client, providerID, resellerID string) (string, error) {
	if resellerID != "" && !strings.Contains(resellerID, "~") {
		return resellerID, nil
	}
	own, err := OwnHookOf(db, providerID).Select().Limit(1).Documents(ctx).GetAll()
	if len(own) == 0 {
		return "", err
	}
	return own[0].Ref.ID, nil
}

// Listener is HookOf for a webhook that is switched on. Otherwise it returns "".
func Listener(ctx context.Context, db *firestore.Client, providerID, resellerID string) (string, error) {
	id, err := HookOf(ctx, db, providerID, resellerID)
	if err != nil {
		return "", err
	}
	if listens, err := Listens(ctx, db, id); !listens {
		return "", err
	}
	return id, nil
}

// AllEvents is every reseller's events.
func AllEvents(db *firestore.Client) *firestore.CollectionRef { return db.Collection(Events) }

// AllHooks is every reseller's webhook.
func AllHooks(db *firestore.Client) *firestore.CollectionRef { return db.Collection(Hooks) }
