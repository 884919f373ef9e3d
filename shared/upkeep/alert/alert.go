// Package alert finds what needs a provider's attention, and tells it by webhook and in Telegram.
//
// Each look compares what is wrong now with what has been told. The difference is queued in the
// commit that notes it, so a change is told once, and again only if the answer to it is lost.
package alert

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep/alert/subscribed"
	"github.com/signpost-vpn/signpost/shared/vpn/link/linkcheck"
)

// Service is what alerts need.
type Service struct {
	DB        *firestore.Client
	LinkCheck linkcheck.Checker
	// URL is where the panel is served, and TelegramURL where the Bot API is.
	URL, TelegramURL string
}

// Recipient reaches one provider's alerts.
type Recipient struct {
	*Service
	Provider *provider.Provider
}

// record is a document of alerts.
type record struct {
	ProviderID string        `firestore:"providerId"`
	Language   lang.Language `firestore:"language"`
	Webhook    *channel      `firestore:"webhook,omitempty"`
	Telegram   *channel      `firestore:"telegram,omitempty"`

	// Told has the keys of the concerns that have been told and still stand. Sound has those of what has been seen to work.
	Told  []string `firestore:"told"`
	Sound []string `firestore:"sound"`
	Queue []event  `firestore:"queue"`
	// Sender is the run that is sending, until SenderUntil.
	Sender      string    `firestore:"sender,omitempty"`
	SenderUntil time.Time `firestore:"senderUntil,omitempty"`
}

// channel is a URL with the secret that signs for it, or a chat with the token of its bot.
type channel struct {
	Address string `firestore:"address"`
	Secret  string `firestore:"secret"`
	// TriedAt is zero until something has been sent. Failure is empty if that arrived.
	TriedAt   time.Time `firestore:"triedAt,omitempty"`
	Failure   lang.Text `firestore:"failure"`
	NotBefore time.Time `firestore:"notBefore,omitempty"`
}

// The kinds of channel.
const (
	byWebhook  = "webhook"
	byTelegram = "telegram"
)

// channels returns the channels that the provider has set, by kind.
func (r record) channels() map[string]*channel {
	all := map[string]*channel{}
	if r.Webhook != nil {
		all[byWebhook] = r.Webhook
	}
	if r.Telegram != nil {
		all[byTelegram] = r.Telegram
	}
	return all
}

// event is an alert that has yet to reach the channels in Owed.
type event struct {
	ID      string    `firestore:"id"`
	Type    string    `firestore:"type"`
	At      time.Time `firestore:"at"`
	Subject string    `firestore:"subject"`
	Message string    `firestore:"message"`
	Page    string    `firestore:"page"`
	Owed    []string  `firestore:"owed"`
}

// load returns a nil snapshot for a provider that has no alerts.
func (d Recipient) load(ctx context.Context) (record, *store.Snapshot, error) {
	records, snaps, err := store.List[record](ctx, subscribed.Of(d.DB, d.Provider.ID).Limit(1))
	if err != nil || len(records) == 0 {
		return record{ProviderID: d.Provider.ID}, nil, err
	}
	return records[0], snaps[0], nil
}

// update changes a record, unless it has been deleted.
func (s *Service) update(ctx context.Context, ref *firestore.DocumentRef, change func(*record)) (record, error) {
	return store.Change(ctx, s.DB, ref, func(batch *store.Batch, r *record, snap *store.Snapshot) error {
		if snap.Exists() {
			change(r)
			batch.Put(snap, r)
		}
		return nil
	})
}
