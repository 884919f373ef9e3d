// Package subscription is the record of what is sold: its entitlement, its slots, and
// where its customer is. Saving one tells its nodes and its reseller.
//
// It owns this collection:
//
//	subscriptions/{uuid}   a subscription; a deleted one stays as a stub, for nodes to learn of it
package subscription

import (
	"crypto/rand"
	"crypto/sha256"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/google/uuid"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/protocol"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// Status is derived when it is read, so no job has to run for a subscription to expire.
type Status string

// The statuses.
const (
	Active   Status = "ACTIVE"
	Disabled Status = "DISABLED"
	Expired  Status = "EXPIRED"
	Limited  Status = "LIMITED"
)

// Owner is a reseller's client. All three parts must match to reach a subscription.
type Owner struct {
	ResellerID string `firestore:"resellerId"`
	TelegramID int64  `firestore:"telegramId"`
	ClientKey  string `firestore:"clientKey"`
}

// Subscription is a document of subscriptions.
type Subscription struct {
	UUID       string `firestore:"-"`
	ProviderID string `firestore:"providerId"`
	Owner      Owner  `firestore:"owner"`
	// Name and Note are the provider's own. NameKey is the name as it is searched, and NameStarts the beginnings of its words.
	Name       string   `firestore:"name,omitempty"`
	NameKey    string   `firestore:"nameKey,omitempty"`
	NameStarts []string `firestore:"nameStarts,omitempty"`
	Note       string   `firestore:"note,omitempty"`
	// Link is the token in the subscription URL, and Credential the id that opens
	// the tunnel. Both are given out again on request, so neither can be hashed.
	Link       string `firestore:"link"`
	Credential string `firestore:"credential"`
	// Logins take its place on some groups' servers.
	Logins []protocol.Login `firestore:"logins,omitempty"`

	CreatedAt time.Time `firestore:"createdAt"`
	// Entitlement has its time, its traffic and its device limit. They are stored beside the other fields; see document.
	entitlement.Entitlement `firestore:"-"`
	Disabled                bool `firestore:"disabled"`
	Deleted                 bool `firestore:"deleted"`

	// Groups are server groups in addition to the tariff's.
	Groups  []string `firestore:"groups,omitempty"`
	Devices []Device `firestore:"devices"`
	// UsedUp is set by Save, so that a query can find the subscriptions that are out of traffic.
	UsedUp bool `firestore:"usedUp,omitempty"`

	// SlotsFreedAt has the times at which the customer has lately freed a slot.
	SlotsFreedAt []time.Time `firestore:"slotsFreedAt,omitempty"`

	History []history.Entry `firestore:"history,omitempty"`
	// Edits names the latest of the provider's edits, so that one whose commit has landed unnoticed is not made again.
	Edits []string `firestore:"edits,omitempty"`

	// Version is the subscription's place in its provider's feed, and 0 once it has left the feed.
	Version int64 `firestore:"version"`
	// NewsSum is a hash of what nodes know of it. An edit in the Firestore console shows as a difference from that.
	NewsSum int64 `firestore:"newsSum,omitempty"`
	// LastGood is put back after a slip in the console, and Slips says when that last happened.
	LastGood *lastGood `firestore:"lastGood,omitempty" json:"-"`
	Slips    *Slips    `firestore:"slips,omitempty"`
	// AnnouncedAt is set if the change that gave it its end also told its reseller that the end was near.
	AnnouncedAt time.Time `firestore:"announcedAt,omitempty"`
	// DisabledAtSave is Disabled as Signpost last stored it. They differ after an edit in the console, which the reseller has yet to hear of.
	DisabledAtSave bool `firestore:"disabledAtSave,omitempty"`
	// LastFetch is nil until an app has fetched the link.
	LastFetch *Fetch `firestore:"lastFetch,omitempty"`
	Place     *Place `firestore:"place,omitempty"`
	// LastTraffic and LastRefusal are nil until there is one.
	LastTraffic *LastTraffic `firestore:"lastTraffic,omitempty"`
	LastRefusal *Refusal     `firestore:"lastRefusal,omitempty"`
	// ImportedFrom is the id of an oldlink.Panel. OnOldLink is set until an app fetches the new link, and again if one fetches the old.
	ImportedFrom string    `firestore:"importedFrom,omitempty"`
	Imported     *Imported `firestore:"imported,omitempty"`
	OnOldLink    bool      `firestore:"onOldLink,omitempty"`
	snap         *store.Snapshot
	// unread are the fields that were left out of the read.
	unread []string
	// mistyped are the fields whose values could not be understood.
	mistyped []slip
	// told is what the feed's followers knew when the document was read.
	told   news
	asRead standing
}

// document is a subscription as it is stored.
type document struct {
	Subscription
	entitlement.Record
}

func (s *Subscription) document() document { return document{*s, s.Stored()} }

// New returns a subscription that has a tariff's limits, and no time yet. Save stores it.
func New(providerID string, owner Owner, t entitlement.Tariff) *Subscription {
	s := &Subscription{ProviderID: providerID, Owner: owner, CreatedAt: time.Now()}
	s.Entitlement = entitlement.New(s.CreatedAt, t)
	s.Rotate()
	s.UUID = UUIDOf(s.Link)
	return s
}

// UUIDOf returns the UUID of a subscription whose first link is the given one, so
// that a link leads to its document without a query. The UUID does not give the link away.
func UUIDOf(link string) string {
	const random = 4 // The version that subscriptions have always had.
	return uuid.NewHash(sha256.New(), uuid.NameSpaceURL, []byte("signpost/link/v1/"+link), random).String()
}

// Status returns the status at a given time.
func (s *Subscription) Status(now time.Time) Status {
	switch {
	case s.Disabled:
		return Disabled
	case s.HasEnded(now):
		return Expired
	case s.IsUsedUp():
		return Limited
	default:
		return Active
	}
}

// Rotate replaces the link and the credential, and forgets the devices that had the old ones.
func (s *Subscription) Rotate() {
	s.Link, s.Credential, s.Devices, s.LastFetch = rand.Text(), uuid.NewString(), nil, nil
	s.Logins, s.OnOldLink = nil, false
	if s.Imported != nil {
		s.Imported.Mark, s.Imported.Replaced = "", true
	}
}

// Delete leaves only a stub. It keeps its place in the feed, which a node that has
// missed an earlier change has yet to reach.
func (s *Subscription) Delete() {
	*s = Subscription{UUID: s.UUID, ProviderID: s.ProviderID, CreatedAt: s.CreatedAt, Deleted: true, Version: s.Version, snap: s.snap, told: s.told, asRead: s.asRead}
}

// All is every provider's subscriptions.
func All(db *firestore.Client) *firestore.CollectionRef { return db.Collection("subscriptions") }

// Of is the query for a provider's subscriptions, the stubs of deleted ones included.
func Of(db *firestore.Client, providerID string) firestore.Query {
	return All(db).Where("providerId", "==", providerID)
}

// ErrNotFound is also the answer about somebody else's subscription.
var ErrNotFound = fault.New(fault.NotFound, "there is no such subscription")

// LastTraffic is the latest report that had any of a subscription's bytes.
type LastTraffic struct {
	At   time.Time `firestore:"at" json:"at"`
	Node string    `firestore:"node" json:"node"`
}
