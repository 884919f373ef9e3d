// Package link serves subscription links, and says on which domain each customer's is.
//
// It owns no collection.
package link

import (
	"cmp"
	"context"
	"log/slog"
	"strings"
	"sync"
	"time"

	"cloud.google.com/go/firestore"
	"github.com/maypok86/otter/v2"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/fresh"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/profile"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

var linkForm = lazy.Pattern(`^[A-Z2-7]{26,64}$`)

// Server answers requests to subscription URLs. An instance should have only one.
type Server struct {
	DB        *firestore.Client
	Sites     Sites
	slots     store.Lock
	offers    fresh.Cache[*offer]
	oldPanels fresh.Cache[[]oldlink.Panel]
	// known has the UUIDs of links that are not their subscription's first.
	known     *otter.Cache[string, string]
	makeKnown sync.Once
}

// Visit is the outcome of one request to a subscription URL.
type Visit struct {
	Subscription *subscription.Subscription
	// Provider is shared with other visits, and may be a few seconds old.
	Provider *provider.Provider
	// OverLimit is set if the device asked for a slot and there was none.
	OverLimit bool
	// ByOldLink is set if the link is from the panel that the subscription was imported from.
	ByOldLink bool

	offer *offer
	sites Sites
	// counted is set if the device was held against the limit.
	counted bool
}

// Fetch finds the subscription behind a link, or behind an imported panel's. If it is active and the device
// has a HWID, the device takes a slot. f says where an app has fetched it, and is nil for a visitor that is no app.
func (l *Server) Fetch(ctx context.Context, door Door, token string, d subscription.Device, f *subscription.Fetch) (Visit, error) {
	if link := strings.ToUpper(strings.TrimSpace(token)); linkForm().MatchString(link) {
		if v, err := l.fetch(ctx, door.ProviderID, link, d, f, false); !fault.Is(err, fault.NotFound) {
			return v, err
		}
	}
	link, err := l.findOld(ctx, door, token)
	if err != nil {
		return Visit{}, err
	}
	return l.fetch(ctx, door.ProviderID, link, d, f, true)
}

func (l *Server) fetch(ctx context.Context, providerID, link string, d subscription.Device, f *subscription.Fetch, byOldLink bool) (v Visit, err error) {
	err = l.slots.Do(ctx, link, func() error {
		fetchIsNews := false
		err := store.Transact(ctx, l.DB, func(batch *store.Batch) (err error) {
			if v, err = l.visit(ctx, providerID, link); err != nil {
				return err
			}
			v.ByOldLink = byOldLink
			fetchIsNews = f != nil && v.note(*f)
			if v.takeSlot(d) {
				fetchIsNews = false // It goes with the slot.
				return subscription.Save(ctx, l.DB, batch, v.Subscription)
			}
			if f != nil && v.noteRefusal(d) {
				fetchIsNews = true
			}
			return nil
		})
		if err == nil && fetchIsNews {
			l.saveFetch(ctx, v)
		}
		return err
	})
	return v, err
}

func (l *Server) visit(ctx context.Context, providerID, link string) (Visit, error) {
	s, err := l.find(ctx, link)
	if err != nil {
		return Visit{}, err
	}
	if providerID != "" && s.ProviderID != providerID {
		return Visit{}, l.refuseForeign(ctx, providerID)
	}
	o, err := l.offerOf(ctx, s.ProviderID)
	if fault.Is(err, fault.NotFound) {
		return Visit{}, reading.Explain(ctx, l.DB, s.ProviderID, subscription.ErrNotFound)
	}
	if err != nil {
		return Visit{}, err
	}
	return Visit{Subscription: s, Provider: o.provider, offer: o, sites: l.Sites}, nil
}

// note reports whether a fetch is worth a write.
func (v Visit) note(f subscription.Fetch) bool {
	s := v.Subscription
	linkIsNews := s.OnOldLink != v.ByOldLink
	s.OnOldLink = v.ByOldLink
	return s.NoteFetch(f, v.offer.plan) || linkIsNews
}

// takeSlot reports whether the subscription must be saved.
func (v *Visit) takeSlot(d subscription.Device) bool {
	if d.HWID == "" || v.Subscription.Status(time.Now()) != subscription.Active {
		return false
	}
	admitted, changed := v.Subscription.Admit(d)
	v.counted, v.OverLimit = true, !admitted
	return changed
}

// saveFetchWithin is how long a profile waits for the note of its fetch.
const saveFetchWithin = 3 * time.Second

// saveFetch may fail: the customer needs the profile more than the provider needs the note.
func (l *Server) saveFetch(ctx context.Context, v Visit) {
	ctx, cancel := context.WithTimeout(ctx, saveFetchWithin)
	defer cancel()
	s := v.Subscription
	err := store.Transact(ctx, l.DB, func(batch *store.Batch) (err error) {
		if batch.IsRetry {
			if s, err = subscription.LoadBrief(ctx, l.DB, v.Subscription.UUID); err != nil || s.Link != v.Subscription.Link {
				return err
			}
			s.NoteFetch(*v.Subscription.LastFetch, v.offer.plan)
		}

		s.OnOldLink, s.LastRefusal = v.ByOldLink, cmp.Or(v.Subscription.LastRefusal, s.LastRefusal)
		s.SaveFetch(batch)
		return nil
	})
	if err != nil && !fault.Is(err, fault.NotFound) {
		slog.WarnContext(ctx, "a fetch could not be noted", "error", err)
	}
}

// mostKnownLinks take about 10 MB.
const mostKnownLinks = 50_000

func (l *Server) knownLinks() *otter.Cache[string, string] {
	l.makeKnown.Do(func() { l.known = otter.Must(&otter.Options[string, string]{MaximumSize: mostKnownLinks}) })
	return l.known
}

// find reads a link's subscription by its id. A link that has replaced another, or
// is from an earlier release, does not tell its id, so an instance looks that up once.
func (l *Server) find(ctx context.Context, link string) (*subscription.Subscription, error) {
	id, known := l.knownLinks().GetIfPresent(link)
	if !known {
		id = subscription.UUIDOf(link)
	}
	s, err := subscription.Load(ctx, l.DB, id)
	switch {
	case err == nil && s.Link == link:
		return s, nil
	case err != nil && !fault.Is(err, fault.NotFound):
		return nil, err
	}
	found, err := subscription.Query(ctx, subscription.All(l.DB).Where("link", "==", link).Limit(1))
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, subscription.ErrNotFound
	}
	l.known.Set(found[0].Link, found[0].UUID)
	if found[0].HasUnsentEdit() {
		return subscription.Load(ctx, l.DB, found[0].UUID)
	}
	return found[0], nil
}

// refuseForeign answers a provider that asks for another's link. In a rename the
// link may be its own, and a 404 would tell the app that the subscription is gone.
func (l *Server) refuseForeign(ctx context.Context, providerID string) error {
	snap, err := store.Get(ctx, provider.Ref(l.DB, providerID))
	if err != nil {
		return err
	}
	if !snap.Exists() {
		return reading.ErrAway
	}
	return subscription.ErrNotFound
}

// offer is the part of a profile that all of a provider's subscribers share.
type offer struct {
	provider  *provider.Provider
	profile   profile.Profile
	plan      migration.Plan
	routingAt time.Time
}

// Bytes allows for the provider as it was typed, as it was read, and as a profile.
func (o *offer) Bytes() int { return 5 * store.Size(o.provider.Raw) }

func newOffer(ctx context.Context, db *firestore.Client, p *provider.Provider, routingAt time.Time) (o *offer, err error) {
	o = &offer{provider: p, profile: profile.Of(offering.Of(p).VPN()), routingAt: routingAt}
	if len(p.Migrations) > 0 {
		o.plan, err = migration.Current(ctx, db, p.ID)
	}
	return o, err
}

// offerOf spares a request every read but that of its own subscription.
func (l *Server) offerOf(ctx context.Context, providerID string) (*offer, error) {
	return l.offers.Get(ctx, providerID, func(ctx context.Context) (*offer, error) {
		p, snap, err := provider.Load(ctx, l.DB, providerID)
		if err != nil {
			return nil, err
		}
		return newOffer(ctx, l.DB, p, offering.Of(p).RoutingChangedAt(snap))
	})
}
