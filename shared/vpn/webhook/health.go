package webhook

import (
	"context"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/webhook/outbox"
)

// Condition says whether a reseller has a webhook that works.
type Condition string

// The conditions.
const (
	None Condition = "none"
	// Untried has had no event since its address was set.
	Untried Condition = "untried"
	// Working took the last event that it was sent, and Failing did not.
	Working Condition = "working"
	Failing Condition = "failing"
	// Off has been switched off by Signpost.
	Off Condition = "off"
)

// Health is what a provider may know of a reseller's webhook.
type Health struct {
	ResellerID string
	Condition  Condition
	// moveTakenAt is when it last took a domain.moved.
	moveTakenAt time.Time
}

// TookMove reports whether the reseller has taken the news of a move that was announced at a given time.
func (h Health) TookMove(announcedAt time.Time) bool {
	return !h.moveTakenAt.IsZero() && !h.moveTakenAt.Before(announcedAt)
}

// HealthOf returns the health of one reseller's webhook.
func HealthOf(ctx context.Context, db *firestore.Client, resellerID string) (Health, error) {
	h, _, err := (&Service{DB: db}).loadOwn(ctx, resellerID)
	return h.health(resellerID), err
}

// HealthOfAll returns that of each of a provider's resellers, in the order of their ids.
func HealthOfAll(ctx context.Context, db *firestore.Client, providerID string) (all []Health, err error) {
	resellers, err := reseller.OfProvider(db, providerID).Select("createdAt").Documents(ctx).GetAll()
	if err != nil || len(resellers) == 0 {
		return nil, err
	}
	refs := make([]*firestore.DocumentRef, len(resellers))
	for i, r := range resellers {
		refs[i] = outbox.AllHooks(db).Doc(r.Ref.ID)
	}
	hooks, err := db.GetAll(ctx, refs)
	if err != nil {
		return nil, err
	}
	for i, snap := range hooks {
		h, err := store.Decode[hook](snap)
		if madeByHand := resellers[i].Data()["createdAt"] == nil; madeByHand {
			h, _, err = (&Service{DB: db}).loadOwn(ctx, snap.Ref.ID)
		}
		if err != nil {
			return nil, err
		}
		all = append(all, h.health(snap.Ref.ID))
	}
	return all, nil
}

func (h hook) health(resellerID string) Health {
	return Health{ResellerID: resellerID, Condition: h.condition(), moveTakenAt: h.MoveTakenAt}
}

func (h hook) condition() Condition {
	switch {
	case h.URL == "":
		return None
	case !h.Enabled:
		return Off
	case len(h.Recent) == 0, h.Recent[0].At.Before(h.SetAt):
		return Untried
	case h.Recent[0].Delivered:
		return Working
	default:
		return Failing
	}
}
