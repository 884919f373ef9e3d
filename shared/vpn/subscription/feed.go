package subscription

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
)

const feedPage = 500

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
	byTariff := tariffs[cmp.Or(u.Tariff, provider.DefaultTariff)]
	return slices.Contains(byTariff, group) || slices.Contains(strings.Split(u.Groups, ","), group)
}

func (s *Subscription) user() User {
	u := User{ID: s.UUID, ExpireAt: s.ExpireAt.UTC(), Tariff: s.Tariff, Groups: strings.Join(s.Groups, ",")}
	if len(s.Logins) > 0 {
		logins, _ := json.Marshal(s.Logins) // They are only text.
		u.Logins = string(logins)
	}
	switch {
	case s.Deleted, s.Disabled:
		return User{ID: s.UUID}
	case !s.usedUp():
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
	return news{s.user(), s.TrafficLimitBytes, s.TrafficResets, s.TrafficResetAt.UTC(), s.Waiting != nil}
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

func changedSince(db *firestore.Client, providerID string, version int64) firestore.Query {
	return collection(db).Where("providerId", "==", providerID).Where("version", ">", version).OrderBy("version", firestore.Asc)
}

var cursorField = []schema.Field{{Key: "cursor", Type: schema.Int(0, math.MaxInt64)}}

// Follow returns what has changed since the request's cursor. If nothing has, it costs one read.
func Follow(ctx context.Context, db *firestore.Client, providerID string, request map[string]any) (c Changes, err error) {
	values, err := schema.ReadRequest(cursorField, request)
	if err != nil {
		return c, err
	}
	err = store.Retry(ctx, func() (err error) {
		c, err = follow(ctx, db, providerID, values.Int("cursor"))
		return err
	})
	return c, err
}

func follow(ctx context.Context, db *firestore.Client, providerID string, cursor int64) (Changes, error) {
	f, _, err := feed.LoadOpen(ctx, db, providerID)
	if err != nil {
		return Changes{}, err
	}
	version := f.VersionAt(cursor)
	c := Changes{Users: []User{}, Cursor: f.Version, Reset: version == 0, TariffGroups: f.TariffGroups}
	if version == f.Version {
		return c, nil
	}
	read := 0
	for s, err := range Each(ctx, changedSince(db, providerID, version).Limit(feedPage), bulkyFields...) {
		if err != nil {
			return Changes{}, err
		}
		read, version = read+1, s.Version
		switch u := s.user(); {
		case u.ExpireAt.After(time.Now()):
			c.Users = append(c.Users, u)
		case !c.Reset: // A node that starts afresh has nobody to drop.
			c.Users = append(c.Users, User{ID: s.UUID})
		}
	}
	c.More, c.Cursor = read == feedPage, max(version, f.Version)
	if c.More {
		c.Cursor = f.CursorAt(version)
	}
	// A removal that left the feed while the page was read would be passed over.
	now, _, err := feed.LoadOpen(ctx, db, providerID)
	if err == nil && now.Cuts != f.Cuts {
		err = store.ErrStale
	}
	return c, err
}
