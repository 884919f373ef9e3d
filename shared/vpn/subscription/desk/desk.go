// Package desk is a provider's work on its subscriptions: finding them,
// saying why one does not work, issuing and changing them. The provider API, the
// panel and the commands all call it.
//
// It owns this collection:
//
//	extensions/{id}   days that are being added to many of a provider's subscriptions, or taken back
package desk

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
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
}

// Item is a subscription in a list.
type Item struct {
	UUID      string              `json:"uuid"`
	Name      string              `json:"name"`
	Status    subscription.Status `json:"status"`
	URL       string              `json:"subscriptionUrl"`
	CreatedAt time.Time           `json:"createdAt"`
	ExpireAt  time.Time           `json:"expireAt"`
	Disabled  bool                `json:"disabled"`
	// Reseller is empty if the provider issued the subscription itself.
	Reseller          string `json:"reseller"`
	TelegramID        int64  `json:"telegram_id"`
	ClientKey         string `json:"client_key"`
	Devices           int64  `json:"devices"`
	DeviceLimit       int64  `json:"deviceLimit"`
	UsedBytes         int64  `json:"usedBytes"`
	TrafficLimitBytes int64  `json:"trafficLimitBytes"`

	Tariff string `json:"tariff"`
	// TrafficReset is never, day, week, month or year. With never, TrafficResetAt is nil.
	TrafficReset     string     `json:"trafficReset"`
	TrafficResetAt   *time.Time `json:"trafficResetAt"`
	NeverExpires     bool       `json:"neverExpires"`
	StartsOnFirstUse bool       `json:"startsOnFirstUse"`
	// Term is what the first use will start.
	Term *subscription.Term `json:"term,omitempty"`

	// OldLink is set while its app has the link of an imported panel.
	OldLink bool `json:"oldLink,omitempty"`
	// LastFetch is nil while no app has been seen to fetch it.
	LastFetch *subscription.Fetch `json:"lastFetch"`
}

// Directory says where the provider's links are.
func (d Desk) Directory(ctx context.Context) (link.Directory, error) {
	return d.Sites.Directory(ctx, d.DB, d.Provider)
}

func describe(s *subscription.Subscription, url string) Item {
	item := Item{
		UUID: s.UUID, Name: s.Name, Status: s.Status(time.Now()), URL: url,
		CreatedAt: s.CreatedAt.UTC(), ExpireAt: s.ExpireAt.UTC(), Disabled: s.Disabled,
		Reseller: s.Owner.ResellerID, TelegramID: s.Owner.TelegramID, ClientKey: s.Owner.ClientKey,
		Devices: int64(len(s.Devices)), DeviceLimit: s.DeviceLimit, UsedBytes: s.Upload + s.Download, TrafficLimitBytes: s.TrafficLimitBytes,
		Tariff: s.TariffID(), TrafficReset: s.ResetPeriod(), NeverExpires: s.NeverExpires(), StartsOnFirstUse: s.Waiting != nil, Term: s.Waiting,
		LastFetch: s.LastFetch, OldLink: s.OnOldLink,
	}
	if !s.TrafficResetAt.IsZero() {
		item.TrafficResetAt = new(s.TrafficResetAt.UTC())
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
