package subscription

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
)

// User is what a node knows of a subscription.
type User struct {
	ID string `json:"id"`
	// Credential is empty if the subscription must not be served. A node drops
	// the others at ExpireAt by itself.
	Credential string    `json:"credential,omitempty"`
	ExpireAt   time.Time `json:"expireAt,omitzero"`
	// Tariff is empty for the default. Groups are the subscription's own, with commas between them.
	Tariff string `json:"tariff,omitempty"`
	Groups string `json:"groups,omitempty"`
	// Logins is a JSON list of those that take the credential's place on some inbounds. It is text so that a User can be compared.
	Logins string `json:"logins,omitempty"`
	// A subscription that is out of traffic is served again from ResumeAt, with ResumeWith as its credential.
	ResumeAt   time.Time `json:"resumeAt,omitzero"`
	ResumeWith string    `json:"resumeWith,omitempty"`
}

// IsIn reports whether the user is in a server group.
func (u User) IsIn(group string, tariffs feed.TariffGroups) bool {
	byTariff := tariffs[cmp.Or(u.Tariff, offering.DefaultTariff)]
	return slices.Contains(byTariff, group) || slices.Contains(strings.Split(u.Groups, ","), group)
}

// NodeUser returns what a node is told of the subscription.
func (s *Subscription) NodeUser() User {
	u := User{ID: s.UUID, ExpireAt: s.ExpireAt.UTC(), Tariff: s.Tariff, Groups: strings.Join(s.Groups, ",")}
	if len(s.Logins) > 0 {
		logins, _ := json.Marshal(s.Logins) // They are only text.
		u.Logins = string(logins)
	}
	switch {
	case s.Deleted, s.Disabled:
		return User{ID: s.UUID}
	case !s.IsUsedUp():
		u.Credential = s.Credential
	case s.TrafficResetAt.IsZero():
		return User{ID: s.UUID}
	default:
		u.ResumeAt, u.ResumeWith = s.TrafficResetAt.UTC(), s.Credential
	}
	return u
}

// news is what the feed's followers must hear of: the nodes, and the meter that holds traffic back.
type news struct {
	user                        User
	trafficLimit, trafficResets int64
	resetAt                     time.Time
	waits                       bool
}

func (s *Subscription) news() news {
	return news{s.NodeUser(), s.TrafficLimitBytes, s.TrafficResets, s.TrafficResetAt.UTC(), s.Waiting != nil}
}

// tellNodes moves the subscriptions that have news to the end of their provider's feed.
func tellNodes(ctx context.Context, db *firestore.Client, batch *store.Batch, subscriptions []*Subscription) error {
	changed := slices.DeleteFunc(slices.Clone(subscriptions), func(s *Subscription) bool { return s.news() == s.told })
	if len(changed) == 0 {
		return nil
	}
	f, snap, err := feed.LoadOpen(ctx, db, changed[0].ProviderID)
	if err != nil {
		return err
	}
	for _, s := range changed {
		f.Version++
		s.Version = f.Version
	}
	batch.Put(snap, f)
	return nil
}

// Changes is a page of a provider's feed.
type Changes struct {
	Users []User `json:"users"`
	// Cursor asks for what comes next, and More says that there is some already.
	Cursor int64 `json:"cursor"`
	More   bool  `json:"more"`
	// Reset says that the page starts from the beginning, so the node must drop what it knew.
	Reset bool `json:"reset"`
	// TariffGroups has the server groups of every tariff that has any.
	TariffGroups feed.TariffGroups `json:"tariffGroups,omitempty"`
}

// ChangedSince is the query for the subscriptions that have a later version, in its order.
func ChangedSince(db *firestore.Client, providerID string, version int64) firestore.Query {
	return Of(db, providerID).Where("version", ">", version).OrderBy("version", firestore.Asc)
}
