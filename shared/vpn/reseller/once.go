package reseller

import (
	"cmp"
	"context"
	"encoding/json"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const maxKey = 256

// once carries out a request exactly once and returns its reply.
// Every request leaves a receipt, with a key or without.
func (s *API) once(ctx context.Context, resellerID, scope, key string, request any, act func(*store.Batch, *Reseller) (any, error)) (reply json.RawMessage, err error) {
	if len(key) > maxKey {
		return nil, fault.Fields(fault.At("Idempotency-Key", lang.Text{EN: "expected at most 256 bytes"}))
	}
	asked, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	call, begun := ctx.Value(callKey{}).(*Call)
	if !begun {
		ctx, call = BeginCall(ctx)
		defer func() { call.End(ctx, err) }()
	}
	requestHash := domain.Hash(string(asked))
	commit, name := commitKeyed, scope+"/"+key
	if key == "" {
		commit, name = s.commitKeyless, scope+"-keyless/"+requestHash
	}
	ref := receipt.Ref(s.DB, resellerID+"/"+name)
	attempt := func() error {
		r, err := Load(ctx, s.DB, resellerID)
		if err != nil {
			return err
		}
		d := receipt.Decision{Batch: store.NewBatch(s.DB)}
		d.Receipt = receipt.Receipt{Request: requestHash, CallID: call.id, ExpireAt: time.Now().Add(receipt.Life), ResellerCreatedAt: r.CreatedAt}
		var data any
		data, d.Refusal = act(d.Batch, r)
		if d.Reply, err = json.Marshal(data); err != nil {
			return err
		}
		reply, err = commit(ctx, call, ref, d)
		return err
	}
	if err = s.balances.Do(ctx, resellerID, func() error { return store.Retry(ctx, attempt) }); err != nil || !call.replayed {
		return reply, err
	}
	return s.withPresentLink(ctx, reply)
}

func commitKeyed(ctx context.Context, call *Call, ref *firestore.DocumentRef, d receipt.Decision) (json.RawMessage, error) {
	stored, err := store.Get(ctx, ref)
	if err != nil {
		return nil, err
	}
	held, err := d.Commit(ctx, stored)
	call.replayed = err == nil && held.CallID != call.id
	return held.Reply, err
}

// linkIn returns the subscription whose link a stored reply hands out. That is nil if it has none.
func (s *API) linkIn(ctx context.Context, reply json.RawMessage) (*subscription.Subscription, error) {
	var sale struct{ UUID, SubscriptionURL string }
	if err := json.Unmarshal(reply, &sale); err != nil || sale.SubscriptionURL == "" {
		return nil, err
	}
	return subscription.LoadBrief(ctx, s.DB, sale.UUID)
}

// withPresentLink keeps a replay from handing out a link that has been replaced, or is on a domain that has been left.
func (s *API) withPresentLink(ctx context.Context, reply json.RawMessage) (json.RawMessage, error) {
	sub, err := s.linkIn(ctx, reply)
	if sub == nil {
		return reply, fault.Except(err, fault.NotFound)
	}
	p, _, err := provider.Load(ctx, s.DB, sub.ProviderID)
	if err != nil {
		return reply, fault.Except(err, fault.NotFound)
	}
	urlOf, err := s.Sites.URLs(ctx, s.DB, p)
	var fields map[string]json.RawMessage
	if err := cmp.Or(err, json.Unmarshal(reply, &fields)); err != nil {
		return nil, err
	}
	fields["subscriptionUrl"], _ = json.Marshal(urlOf(sub)) // It is only text.
	return json.Marshal(fields)
}
