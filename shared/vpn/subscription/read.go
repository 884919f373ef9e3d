package subscription

import (
	"context"
	"iter"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
)

// The fields that can make a subscription's document a thousand times its usual size.
const (
	DevicesField = "devices"
	HistoryField = "history"
)

var bulkyFields = []string{DevicesField, HistoryField}

func decode(snap *store.Snapshot, unread ...string) *Subscription {
	doc, err := store.Decode[document](snap)
	if err != nil || len(doc.senseless(snap)) > 0 {
		doc = decodeTyped(snap)
	}
	if good := doc.LastGood; good != nil { // A limit that differs from the saved one has been typed in the console.
		doc.DevicesByHand = doc.DevicesByHand || good.DeviceLimit != doc.Record.DeviceLimit
		doc.TrafficByHand = doc.TrafficByHand || good.TrafficLimitBytes != doc.TrafficLimitBytes
	}
	s := doc.Subscription
	s.Entitlement = entitlement.From(doc.Record)
	s.UUID, s.snap, s.unread = snap.Ref.ID, snap, unread
	stored, wasUsedUp := s.news(), s.IsUsedUp()
	s.PassResets(time.Now())
	s.told, s.asRead = s.news(), s.standing()
	if wasUsedUp {
		s.told = stored // Nodes need to hear of a reset only if it lets a blocked user back in.
	}
	if s.differsFromNodes(stored) {
		s.told = news{}
	}
	return &s
}

// ReadAt is Firestore's time when the subscription was read.
func (s *Subscription) ReadAt() time.Time { return s.snap.ReadTime }

// Each yields the results of a query on All one by one, without the
// given fields. Save leaves those fields as they are.
func Each(ctx context.Context, q firestore.Query, without ...string) iter.Seq2[*Subscription, error] {
	if len(without) > 0 {
		q = q.Select(store.FieldsOf[document](without...)...)
	}
	return func(yield func(*Subscription, error) bool) {
		for snap, err := range store.Each(ctx, q) {
			var s *Subscription
			if err == nil {
				s = decode(snap, without...)
			}
			if !yield(s, err) {
				return
			}
		}
	}
}

// Query runs a query on All that has a small result.
func Query(ctx context.Context, q firestore.Query) ([]*Subscription, error) {
	return store.Collect(Each(ctx, q))
}

// QueryBrief is Query without the subscriptions' devices and history.
func QueryBrief(ctx context.Context, q firestore.Query) ([]*Subscription, error) {
	return store.Collect(Each(ctx, q, bulkyFields...))
}

// BriefByID reads subscriptions without their bulky fields. An id that has no document is left out.
func BriefByID(ctx context.Context, db *firestore.Client, ids []string) (map[string]*Subscription, error) {
	return ByID(ctx, db, ids, bulkyFields...)
}

// ByID returns the subscriptions that exist, stubs included, without some fields.
func ByID(ctx context.Context, db *firestore.Client, ids []string, without ...string) (map[string]*Subscription, error) {
	found := map[string]*Subscription{}
	if len(ids) == 0 {
		return found, nil
	}
	refs := make([]*firestore.DocumentRef, len(ids))
	for i, id := range ids {
		refs[i] = All(db).Doc(id)
	}
	snaps, err := store.GetFields(ctx, db, refs, store.FieldsOf[document](without...))
	if err != nil {
		return nil, err
	}
	for _, snap := range snaps {
		if snap.Exists() {
			found[snap.Ref.ID] = decode(snap, without...)
		}
	}
	return found, nil
}

// LoadBrief reads a subscription without its devices and history. A deleted one is not found.
func LoadBrief(ctx context.Context, db *firestore.Client, id string) (*Subscription, error) {
	found, err := BriefByID(ctx, db, []string{id})
	if err != nil {
		return nil, err
	}
	if s := found[id]; s != nil && !s.Deleted {
		return s, nil
	}
	return nil, ErrNotFound
}

// LoadAny reads a subscription, or the stub of a deleted one.
func LoadAny(ctx context.Context, db *firestore.Client, id string) (*Subscription, error) {
	if !store.ValidID(id) {
		return nil, ErrNotFound
	}
	s, err := loadStored(ctx, db, id)
	if err != nil || !s.HasUnsentEdit() {
		return s, err
	}
	SendEdits(ctx, db, s.ProviderID, []string{id})
	return loadStored(ctx, db, id)
}

func loadStored(ctx context.Context, db *firestore.Client, id string) (*Subscription, error) {
	snap, err := store.Get(ctx, All(db).Doc(id))
	if err != nil {
		return nil, err
	}
	if !snap.Exists() {
		return nil, ErrNotFound
	}
	return decode(snap), nil
}

// Load does not find a deleted subscription.
func Load(ctx context.Context, db *firestore.Client, id string) (*Subscription, error) {
	s, err := LoadAny(ctx, db, id)
	if err == nil && s.Deleted {
		return nil, ErrNotFound
	}
	return s, err
}

// LoadFor reads a client's subscription. Anybody else's subscription is not found.
func LoadFor(ctx context.Context, db *firestore.Client, owner Owner, id string) (*Subscription, error) {
	s, err := Load(ctx, db, id)
	if err == nil && s.Owner != owner {
		return nil, ErrNotFound
	}
	return s, err
}

// SoldBy is the query for a reseller's subscriptions.
func SoldBy(db *firestore.Client, resellerID string) firestore.Query {
	return All(db).Where("owner.resellerId", "==", resellerID)
}

// OwnedBy is the query for a client's subscriptions.
func OwnedBy(db *firestore.Client, owner Owner) firestore.Query {
	return SoldBy(db, owner.ResellerID).Where("owner.telegramId", "==", owner.TelegramID).Where("owner.clientKey", "==", owner.ClientKey)
}

// ListSoldBy returns a reseller's subscriptions, oldest first.
func ListSoldBy(ctx context.Context, db *firestore.Client, resellerID string) ([]*Subscription, error) {
	return listOldestFirst(ctx, db, SoldBy(db, resellerID))
}

func listOldestFirst(ctx context.Context, db *firestore.Client, q firestore.Query) ([]*Subscription, error) {
	list, err := Query(ctx, q)
	var edited []string
	for _, s := range list {
		if s.HasUnsentEdit() {
			edited = append(edited, s.UUID)
		}
	}
	if len(edited) > 0 {
		SendEdits(ctx, db, list[0].ProviderID, edited)
	}
	slices.SortStableFunc(list, func(a, b *Subscription) int { return a.CreatedAt.Compare(b.CreatedAt) })
	return list, err
}
