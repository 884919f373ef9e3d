// Package desk is a provider's work on its subscriptions: finding them,
// saying why one does not work, issuing and changing them. The provider API, the
// panel and the commands all call it.
//
// It owns these collections:
//
//	ownSales/{random}  the prices of a provider's own renewals, added up as a reseller's sales are
//	extensions/{id}   days that are being added to many of a provider's subscriptions, or taken back
package desk

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// Desk reaches one provider's subscriptions, and no others.
type Desk struct {
	DB       *firestore.Client
	Sites    link.Sites
	Provider *provider.Provider
	// By is who works at the desk, for the history.
	By string
	// IsSupport is set if that is not an owner.
	IsSupport bool
}

// Item is a subscription in a list. Its JSON also has the value of each of Fields.
type Item struct {
	Values map[string]any `json:"-"`
	// Entitlement has no grants, which a long list has no room for.
	entitlement.Entitlement `json:"-"`

	UUID      string              `json:"uuid"`
	Status    subscription.Status `json:"status"`
	URL       string              `json:"subscriptionUrl"`
	CreatedAt time.Time           `json:"createdAt"`
	Devices   int64               `json:"devices"`
	Used      int64               `json:"usedBytes"`
	// Term is what the first use will start.
	Term *entitlement.Term `json:"term,omitempty"`
	// OldLink is set while its app has the link of an imported panel.
	OldLink bool `json:"oldLink,omitempty"`
	// LastFetch is nil while no app has been seen to fetch it.
	LastFetch *subscription.Fetch `json:"lastFetch"`

	Name string `json:"-"`
	// Owner has no ResellerID if the provider has issued the subscription itself.
	subscription.Owner `json:"-"`
}

// MarshalJSON joins the item's own fields with its Values.
func (item Item) MarshalJSON() ([]byte, error) {
	type own Item
	return joinObjects(own(item), item.Values)
}

// joinObjects writes two values, neither of which is empty, as one JSON object.
func joinObjects(first, second any) ([]byte, error) {
	start, err := json.Marshal(first)
	if err != nil {
		return nil, err
	}
	rest, err := json.Marshal(second)
	if err != nil {
		return nil, err
	}
	return slices.Concat(start[:len(start)-1], []byte(","), rest[1:]), nil
}

// Directory says where the provider's links are.
func (d Desk) Directory(ctx context.Context) (link.Directory, error) {
	return d.Sites.Directory(ctx, d.DB, d.Provider)
}

func describe(s *subscription.Subscription, url string) Item {
	stored := s.Stored()
	stored.Grants, stored.Cut, stored.Replaced = nil, nil, nil
	item := Item{
		Values: valuesOf(s), Entitlement: entitlement.From(stored), Name: s.Name, Owner: s.Owner,
		UUID: s.UUID, Status: s.Status(time.Now()), URL: url, CreatedAt: s.CreatedAt.UTC(),
		Devices: int64(len(s.Devices)), Used: s.UsedBytes(), LastFetch: s.LastFetch, OldLink: s.OnOldLink,
	}
	if s.IsWaiting() {
		item.Term = new(s.End().Term)
	}
	return item
}

var errNotFound = fault.Say(fault.NotFound, lang.T("there is no such subscription", "такой подписки нет"))

func (d Desk) all() firestore.Query {
	return subscription.Of(d.DB, d.Provider.ID)
}

// load does not find a deleted subscription, or another provider's.
func (d Desk) load(ctx context.Context, id string) (*subscription.Subscription, error) {
	s, err := read(ctx, d.DB, id)
	if err != nil {
		return nil, err
	}
	if s.Deleted || s.ProviderID != d.Provider.ID {
		return nil, errNotFound
	}
	return s, nil
}

// read finds the stub of a deleted subscription too.
func read(ctx context.Context, db *firestore.Client, id string) (*subscription.Subscription, error) {
	values, err := schema.ReadRequest([]schema.Field{{Key: "uuid", Type: schema.UUID, Required: true}}, map[string]any{"uuid": id})
	if err != nil {
		return nil, err
	}
	s, err := subscription.LoadAny(ctx, db, values.Text("uuid"))
	if fault.Is(err, fault.NotFound) {
		return nil, errNotFound
	}
	return s, err
}
