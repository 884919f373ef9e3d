// Package webhook tells resellers what has happened, as Standard Webhooks defines it.
//
// Each event is sent at least once. One invocation at a time holds a reseller's lease
// and sends all that is due to it, so a dead reseller ties up that one invocation,
// however many events it has.
//
// It keeps in system/notices how far it has looked for subscriptions that end.
package webhook

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/outbound"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/provider/token"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// Service keeps resellers' addresses, and delivers to them.
type Service struct {
	DB    *firestore.Client
	Sites link.Sites
	Guard outbound.Guard
	// Budget is how long one invocation sends.
	Budget time.Duration
}

// hook is a document of webhooks.
type hook struct {
	// ProviderID is set only in a provider's own.
	ProviderID string `firestore:"providerId,omitempty"`
	URL        string `firestore:"url"`
	// Secret signs every delivery, so it cannot be stored as a hash.
	Secret  string    `firestore:"secret"`
	SetAt   time.Time `firestore:"setAt"`
	Enabled bool      `firestore:"enabled"`
	// SwitchedOff says why Signpost has cleared Enabled.
	SwitchedOff string    `firestore:"switchedOff,omitempty"`
	Recent      []Attempt `firestore:"recent"`
	DeliveredAt time.Time `firestore:"deliveredAt,omitempty"`
	// MoveTakenAt is when it last took a domain.moved.
	MoveTakenAt time.Time `firestore:"moveTakenAt,omitempty"`
	Lease       lease     `firestore:"lease"`
	// These two are the hook's progress.
	Noticed         []position `firestore:"noticed"`
	CatchingUpSince time.Time  `firestore:"catchingUpSince,omitempty"`
}

// The reasons for which an address is switched off.
const (
	gone    = "gone"    // It answered 410.
	failing = "failing" // It took nothing for as long as an event is tried.
)

// Attempt is one try at delivering an event.
type Attempt struct {
	ID     string    `firestore:"id" json:"id"`
	Type   string    `firestore:"type" json:"type"`
	At     time.Time `firestore:"at" json:"at"`
	Number int64     `firestore:"number" json:"attempt"`
	// Status is the reseller's answer. If there was none, Failure says why.
	Status    int    `firestore:"status" json:"status,omitempty"`
	Failure   string `firestore:"failure" json:"error,omitempty"`
	Delivered bool   `firestore:"delivered" json:"delivered"`
	// RetryAt is absent if the event will not be sent again.
	RetryAt time.Time `firestore:"retryAt,omitempty" json:"retryAt,omitzero"`
}

// State is what a reseller sees of its webhook.
type State struct {
	URL     *string `json:"url"`
	Enabled bool    `json:"enabled"`
	// SwitchedOff is "gone" or "failing" if Signpost has switched the address off.
	SwitchedOff string `json:"switchedOff,omitempty"`
	// Secret is set only in the reply that makes it.
	Secret string `json:"secret,omitempty"`
	// Deliveries are the latest attempts, newest first.
	Deliveries []Attempt `json:"deliveries"`
}

func (h hook) state() State {
	state := State{Enabled: h.Enabled, SwitchedOff: h.SwitchedOff, Deliveries: append([]Attempt{}, h.Recent...)}
	if h.URL != "" {
		state.URL = &h.URL
	}
	return state
}

func (s *Service) load(ctx context.Context, resellerID string) (hook, *store.Snapshot, error) {
	return store.Load[hook](ctx, outbox.AllHooks(s.DB).Doc(resellerID))
}

// loadOwn is load, but takes the hook of an earlier reseller with that id for none.
// The console can delete a reseller and make another, and leave its hook behind.
func (s *Service) loadOwn(ctx context.Context, resellerID string) (hook, *store.Snapshot, error) {
	h, snap, err := s.load(ctx, resellerID)
	if err != nil || !snap.Exists() || outbox.IsOwn(resellerID) {
		return h, snap, err
	}
	err = reseller.CheckGrant(ctx, s.DB, token.Grant{Owner: resellerID, CreatedAt: h.SetAt})
	if fault.Is(err, fault.InvalidToken) {
		return hook{}, snap, nil
	}
	return h, snap, err
}

// Get returns a reseller's address, and how the last deliveries went.
func (s *Service) Get(ctx context.Context, resellerID string) (State, error) {
	h, _, err := s.loadOwn(ctx, resellerID)
	return h.state(), err
}

// Fields is the table of a request to Set.
var Fields = []schema.Field{schema.Required(schema.Labelled("url", schema.URL, "Address", "Адрес"))}

// Set stores a reseller's address with a new secret, or removes it if the request's url is null.
func (s *Service) Set(ctx context.Context, resellerID string, request map[string]any) (State, error) {
	if url, given := request["url"]; given && url == nil {
		return hook{}.state(), s.remove(ctx, resellerID)
	}
	values, err := schema.ReadRequest(Fields, request)
	if err != nil {
		return State{}, err
	}
	if err := s.Guard.CheckURL(values.Text("url")); err != nil {
		return State{}, fault.Fields(fault.At("url", lang.Text{EN: err.Error()}))
	}
	secret := outbound.NewSecret()
	var h hook
	err = store.Transact(ctx, s.DB, func(batch *store.Batch) (err error) {
		var snap *store.Snapshot
		if h, snap, err = s.loadOwn(ctx, resellerID); err != nil {
			return err
		}
		if h.Secret == secret {
			return nil // An earlier try has landed.
		}
		if err := s.catchUp(ctx, batch, resellerID, values.Text("url"), h); err != nil {
			return err
		}
		if !h.Enabled {
			h.Noticed, h.CatchingUpSince, h.SwitchedOff = startPositions(time.Now()), time.Now(), ""
		}
		h.URL, h.Secret, h.SetAt, h.Enabled = values.Text("url"), secret, time.Now(), true
		batch.Put(snap, h)
		return nil
	})
	if err != nil {
		return State{}, err
	}
	state := h.state()
	state.Secret = h.Secret
	// The secret is stored, so the reply must go out whatever happens next.
	if err := s.retryNow(ctx, resellerID); err != nil {
		slog.WarnContext(ctx, "waiting webhooks keep their times", "reseller", resellerID, "error", err)
	}
	return state, nil
}

// retryNow spares a reseller that has mended its address the wait for the next retry of its first 400 events.
func (s *Service) retryNow(ctx context.Context, resellerID string) error {
	return store.Transact(ctx, s.DB, func(batch *store.Batch) error {
		waiting := s.eventsOf(resellerID).Where("dueAt", ">", time.Now()).OrderBy("dueAt", firestore.Asc)
		events, snaps, err := store.List[outbox.Event](ctx, waiting.Limit(400))
		for i, e := range events {
			batch.Update(snaps[i], store.Fields{"dueAt": time.Now(), "turn": e.Turn + 1})
		}
		return err
	})
}

func (s *Service) remove(ctx context.Context, resellerID string) error {
	if _, err := outbox.AllHooks(s.DB).Doc(resellerID).Delete(ctx); err != nil {
		return err
	}
	return s.dropEvents(ctx, resellerID)
}

func (s *Service) eventsOf(resellerID string) firestore.Query {
	return outbox.AllEvents(s.DB).Where("resellerId", "==", resellerID)
}

// dropEvents deletes what waits for a reseller that no longer listens. It stops if a new address is set.
func (s *Service) dropEvents(ctx context.Context, resellerID string) error {
	listensAgain := fault.New(fault.Conflict, "the webhook has been set again")
	err := store.Drain(ctx, s.DB, s.eventsOf(resellerID), func(ctx context.Context) (*store.Snapshot, error) {
		h, snap, err := s.loadOwn(ctx, resellerID)
		if err == nil && h.Enabled {
			return nil, listensAgain
		}
		return snap, err
	}, store.DeleteAll)
	return fault.Except(err, fault.Conflict)
}

// catchUp adds to batch the news that is still true, and that an address has missed by being set only now.
// before is the reseller's hook until now.
func (s *Service) catchUp(ctx context.Context, batch *store.Batch, resellerID, url string, before hook) error {
	providerID := before.ProviderID
	if !outbox.IsOwn(resellerID) {
		r, err := reseller.Load(ctx, s.DB, resellerID)
		if err != nil {
			return err
		}
		if providerID = r.ProviderID; r.LowAnnounced && !before.Enabled {
			outbox.Add(s.DB, batch, outbox.Event{Type: outbox.BalanceLow, ResellerID: resellerID})
		}
	}
	last, lastSnap, err := reading.LoadBrief(ctx, s.DB, providerID)
	if err != nil {
		return err
	}
	// A bot that sets the same address at each start must not send its customers the same news each time.
	if before.Enabled && before.URL == url && before.health(resellerID).TookMove(last.Links.AnnouncedAt) {
		return nil
	}
	// A move is announced in a commit that writes the reading, so one that starts just now cannot pass this hook by.
	batch.Require(lastSnap)
	plan, err := migration.Current(ctx, s.DB, providerID)
	if err != nil || len(plan.Routes) == 0 {
		return err
	}
	waiting, _, err := store.List[outbox.Event](ctx, s.eventsOf(resellerID).Where("type", "==", outbox.DomainMoved))
	if err != nil {
		return err
	}
	for _, route := range plan.Routes {
		move := outbox.Move{From: route.From, To: plan.MoveFrom(route.From, migration.Everybody)}
		isWaiting := slices.ContainsFunc(waiting, func(e outbox.Event) bool { return e.Move.From == move.From })
		if move.To != "" && !isWaiting {
			outbox.Add(s.DB, batch, outbox.Event{Type: outbox.DomainMoved, ResellerID: resellerID, Move: &move})
		}
	}
	return nil
}
