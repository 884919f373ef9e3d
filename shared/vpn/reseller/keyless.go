package reseller

import (
	"context"
	"encoding/json"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
)

// Two identical orders without an Idempotency-Key can both be meant. The later one is a repeat only if
// the earlier one got no answer within answerWithin, and it arrives after that and within repeatWithin.
const (
	answerWithin = 4 * time.Second
	repeatWithin = 10 * time.Minute
	// A slow request finds its repeat among the answered orders, so some of those are kept too.
	// The bounds keep a receipt well within a document's size.
	mostAnsweredKept, mostUnansweredKept = 20, 200
)

// keylessReceipt is the document of receipts that all of a reseller's identical keyless orders share.
type keylessReceipt struct {
	// Orders are those that were lately carried out, oldest first.
	Orders []keylessOrder `firestore:"orders"`
	// Answered has the ids of the calls that were answered in time.
	Answered          []string  `firestore:"answered"`
	ExpireAt          time.Time `firestore:"expireAt"`
	ResellerCreatedAt time.Time `firestore:"resellerCreatedAt"`
}

// keylessOrder is an order that was carried out once.
type keylessOrder struct {
	Reply []byte `firestore:"reply"`
	// Calls lists the call that carried the order out, and then each repeat that got its reply.
	Calls []arrival `firestore:"calls"`
}

type arrival struct {
	ID string    `firestore:"id"`
	At time.Time `firestore:"at"`
}

func (o keylessOrder) lastCall() arrival {
	return slices.MaxFunc(o.Calls, func(a, b arrival) int { return a.At.Compare(b.At) })
}

// isSameAs reports whether a call that arrived at a given time is one more try at the order.
func (o keylessOrder) isSameAs(at time.Time, answered []string) bool {
	races := func(other arrival) bool { return at.Sub(other.At).Abs() < answerWithin }
	last := o.lastCall()
	switch {
	case slices.ContainsFunc(o.Calls, races):
		return false
	case at.Before(last.At):
		return true // The call is so slow that its own repeat was carried out first.
	default:
		return !slices.Contains(answered, last.ID) && at.Sub(last.At) <= repeatWithin
	}
}

// prune drops the orders that no call can match any more, and the oldest of too many.
func (k *keylessReceipt) prune(now time.Time) {
	const longestCall = time.Minute
	var kept []keylessOrder
	var answered []string
	for _, o := range slices.Backward(k.Orders) {
		last := o.lastCall()
		isAnswered := slices.Contains(k.Answered, last.ID)
		switch {
		case now.Sub(last.At) > repeatWithin+longestCall:
		case isAnswered && len(answered) < mostAnsweredKept:
			kept, answered = append(kept, o), append(answered, last.ID)
		case !isAnswered && len(kept)-len(answered) < mostUnansweredKept:
			kept = append(kept, o)
		}
	}
	slices.Reverse(kept)
	k.Orders, k.Answered = kept, answered
}

// loadKeyless takes the receipt of an earlier reseller with that id for none, and adds what only this instance knows yet.
func (s *API) loadKeyless(ctx context.Context, ref *firestore.DocumentRef, resellerCreatedAt time.Time) (keylessReceipt, *store.Snapshot, error) {
	k, snap, err := store.Load[keylessReceipt](ctx, ref)
	if !k.ResellerCreatedAt.Equal(resellerCreatedAt) {
		k = keylessReceipt{ResellerCreatedAt: resellerCreatedAt}
	}
	for _, o := range k.Orders {
		if _, answered := s.justAnswered().GetIfPresent(o.lastCall().ID); answered {
			k.Answered = append(k.Answered, o.lastCall().ID)
		}
	}
	return k, snap, err
}

// commitKeyless commits a decision, unless the call has had its effect already or repeats another.
func (s *API) commitKeyless(ctx context.Context, call *Call, ref *firestore.DocumentRef, d receipt.Decision) (json.RawMessage, error) {
	k, snap, err := s.loadKeyless(ctx, ref, d.ResellerCreatedAt)
	if err != nil {
		return nil, err
	}
	for _, o := range k.Orders {
		if at := slices.IndexFunc(o.Calls, func(a arrival) bool { return a.ID == call.id }); at >= 0 {
			call.replayed = at > 0
			return o.Reply, nil // This call's own commit has landed unnoticed.
		}
	}
	at := slices.IndexFunc(k.Orders, func(o keylessOrder) bool { return o.isSameAs(call.arrivedAt, k.Answered) })
	if at >= 0 {
		// An order that has been refunded or deleted since has no repeat. Its reply would promise what is gone.
		isRefunded, err := s.isRefundedSince(ctx, k.Orders[at].Reply, k.Orders[at].Calls[0].At)
		if err == nil {
			_, err = s.linkIn(ctx, k.Orders[at].Reply)
		}
		if isRefunded || fault.Is(err, fault.NotFound) {
			k.Orders, at = slices.Delete(k.Orders, at, at+1), -1
		} else if err != nil {
			return nil, err
		}
	}
	call.replayed = at >= 0
	switch {
	case call.replayed:
		d.Batch, d.Reply = store.NewBatch(s.DB), k.Orders[at].Reply
	case d.Refusal != nil:
		return nil, d.Refusal
	default:
		at, k.Orders = len(k.Orders), append(k.Orders, keylessOrder{Reply: d.Reply})
	}
	k.Orders[at].Calls = append(k.Orders[at].Calls, arrival{call.id, call.arrivedAt})
	k.prune(time.Now())
	k.ExpireAt = d.ExpireAt
	d.Batch.Put(snap, k)
	call.api, call.receipt = s, ref
	return d.Reply, d.Batch.Commit(ctx)
}
