// Package health keeps what Signpost knows of each VPN server, and judges it.
//
// It owns this collection:
//
//	nodes/{tokenHash}   a node with what has been heard from it. It is made, moved and retired in the same commit as its token
package health

import (
	"cmp"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const keptDays = 31

// Node is a document of nodes.
type Node struct {
	// ID is the start of the token's hash. It tells unnamed nodes apart.
	ID        string     `firestore:"-" json:"id"`
	Kind      token.Kind `firestore:"-" json:"kind"`
	Provider  string     `firestore:"providerId" json:"owner"`
	Name      string     `firestore:"name" json:"name"`
	CreatedAt time.Time  `firestore:"createdAt" json:"createdAt"`
	// HeardAt is when the node last reported or polled, to within a few minutes.
	HeardAt time.Time `firestore:"heardAt,omitempty" json:"heardAt,omitzero"`
	Health  Health    `firestore:"health" json:"health"`
	State   State     `firestore:"-" json:"state"`
	// HasNewToken is set from the replacement of its token until it uses the new one.
	HasNewToken bool `firestore:"hasNewToken,omitempty" json:"-"`
	// A Retired node has no token. Its name and setup are kept until ExpireAt, which is under a TTL policy.
	Retired  bool      `firestore:"retired" json:"-"`
	ExpireAt time.Time `firestore:"expireAt,omitempty" json:"-"`

	tokenHash string
}

// Ref returns the document of the node whose token has a hash.
func Ref(db *firestore.Client, tokenHash string) *firestore.DocumentRef {
	return collection(db).Doc(tokenHash)
}

func collection(db *firestore.Client) *firestore.CollectionRef { return db.Collection("nodes") }

// DecodedFrom is called by store.Decode.
func (n *Node) DecodedFrom(snap *store.Snapshot) {
	n.ID, n.Kind, n.tokenHash = schema.Shorten(snap.Ref.ID, 8), token.Node, snap.Ref.ID
	n.Health.Days = append([]Day{}, n.Health.Days...)
	if v := n.Health.Vitals; v != nil && v.Setup != nil { // An empty list is read as nil, and a reply must have a list.
		s := v.Setup
		s.Addresses, s.Open, s.Inbounds = append([]string{}, s.Addresses...), append([]string{}, s.Open...), append([]nodeapi.Inbound{}, s.Inbounds...)
	}
}

// Label is the node's name, or else its id.
func (n Node) Label() string { return cmp.Or(n.Name, n.ID) }

// Health is what a node's reports have said.
type Health struct {
	// Vitals is nil for a node that sends none.
	Vitals *nodeapi.Vitals `firestore:"vitals" json:"vitals"`
	// Days are in UTC, the oldest first.
	Days []Day `firestore:"days" json:"days"`
	// ChangedAt is when the node last reported a different setup or version of Xray.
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

// after returns the health with one more report in it. vitals may be nil.
func (h Health) after(vitals *nodeapi.Vitals, total nodeapi.Usage, now time.Time) Health {
	if last := h.Vitals; vitals != nil && vitals.Setup == nil && vitals.Trouble != "" && last != nil {
		// A node that has started while Xray is down cannot read its ports and keys.
		vitals = new(*vitals)
		vitals.Setup, vitals.XrayVersion = last.Setup, cmp.Or(vitals.XrayVersion, last.XrayVersion)
	}
	next := Health{Vitals: vitals, Days: h.lastDays(now, keptDays), ChangedAt: h.ChangedAt}
	if len(next.Days) == 0 || next.Days[len(next.Days)-1].Date < Date(now) {
		next.Days = append(next.Days, Day{Date: Date(now)})
	}
	today := &next.Days[len(next.Days)-1]
	today.Upload += total.Upload
	today.Download += total.Download
	if vitals != nil {
		today.MostActive = max(today.MostActive, vitals.Active)
	}
	if machine(vitals) != machine(h.Vitals) {
		next.ChangedAt = now
	}
	return next
}
