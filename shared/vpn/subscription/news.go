package subscription

import (
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

// NodeUser returns what a node is told of the subscription.
func (s *Subscription) NodeUser() nodeapi.User {
	u := nodeapi.User{ID: s.UUID, ExpireAt: s.ExpireAt(), Groups: strings.Join(s.Groups, ",")}
	if s.HasOwnTariff() {
		u.Tariff = s.TariffID()
	}
	if len(s.Logins) > 0 {
		logins, _ := json.Marshal(s.Logins) // They are only text.
		u.Logins = string(logins)
	}
	switch {
	case s.Deleted, s.Disabled:
		return nodeapi.User{ID: s.UUID}
	case !s.IsUsedUp():
		u.Credential = s.Credential
	case s.NextReset().IsZero():
		return nodeapi.User{ID: s.UUID}
	default:
		u.ResumeAt, u.ResumeWith = s.NextReset(), s.Credential
	}
	return u
}

// news is what the feed's followers must hear of: the nodes, and the meter that holds traffic back.
type news struct {
	user                        nodeapi.User
	trafficLimit, trafficResets int64
	resetAt                     time.Time
	waits                       bool
}

func (s *Subscription) news() news {
	return news{s.NodeUser(), s.TrafficLimit(), s.Allowance(), s.NextReset(), s.IsWaiting()}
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

// ChangedSince is the query for the subscriptions that have a later version, in its order.
func ChangedSince(db *firestore.Client, providerID string, version int64) firestore.Query {
	return Of(db, providerID).Where("version", ">", version).OrderBy("version", firestore.Asc)
}
