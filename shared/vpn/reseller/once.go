package reseller

import (
	"context"
	"encoding/json"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const (
	receiptLife = 24 * time.Hour
	maxKey      = 256
)

// receipt is the document of receipts for one Idempotency-Key.
type receipt struct {
	// Request is a hash of what was asked.
	Request  string    `firestore:"request"`
	Reply    []byte    `firestore:"reply"`
	ExpireAt time.Time `firestore:"expireAt"`
	// CallID is that of the Call which carried the request out.
	CallID string `firestore:"callId,omitempty"`
	// ResellerCreatedAt tells the reseller from an earlier one with its id. A receipt of format 1 has none, and
	// cannot wait for an upgrade: an order that is retried during a deployment must not be charged twice.
	ResellerCreatedAt time.Time `firestore:"resellerCreatedAt,omitempty"`
}

// holdsFor reports whether the receipt is a reseller's own, and has not expired.
func (c receipt) holdsFor(r *Reseller) bool {
	if !time.Now().Before(c.ExpireAt) {
		return false
	}
	if c.ResellerCreatedAt.IsZero() {
		return c.ExpireAt.Add(-receiptLife).After(r.CreatedAt)
	}
	return c.ResellerCreatedAt.Equal(r.CreatedAt)
}

// decision is what a request comes to, before it is held against the receipts.
type decision struct {
	reseller *Reseller
	// request is a hash of what was asked.
	request string
	batch   *store.Batch
	reply   json.RawMessage
	refusal error
}

// once carries out a request exactly once and returns its reply.
//
// Every request leaves a receipt, with a key or without. The client library resends a commit
// whose reply was lost, and only a receipt tells "it landed" from "somebody else
// was first". A refusal leaves no receipt, so the key can be tried again.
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
	commit, name := s.commitKeyed, scope+"/"+key
	if key == "" {
		commit, name = s.commitKeyless, scope+"-keyless/"+requestHash
	}
	ref := s.DB.Collection("receipts").Doc(domain.Hash(resellerID + "/" + name))
	attempt := func() (err error) {
		d := decision{request: requestHash, batch: store.NewBatch(s.DB)}
		if d.reseller, err = Load(ctx, s.DB, resellerID); err != nil {
			return err
		}
		var data any
		data, d.refusal = act(d.batch, d.reseller)
		if d.reply, err = json.Marshal(data); err != nil {
			return err
		}
		// The receipt is read last: a twin that has just spent the money must be replayed, not refused.
		reply, err = commit(ctx, call, ref, d)
		return err
	}
	err = s.balances.Do(ctx, resellerID, func() error { return store.Retry(ctx, attempt) })
	return reply, err
}

// commitKeyed commits a decision, unless its key has been used.
func (s *API) commitKeyed(ctx context.Context, call *Call, ref *firestore.DocumentRef, d decision) (json.RawMessage, error) {
	earlier, snap, err := store.Load[receipt](ctx, ref)
	done := earlier.holdsFor(d.reseller)
	switch {
	case err != nil:
		return nil, err
	case done && earlier.Request != d.request:
		return nil, fault.New(fault.IdempotencyConflict, "this Idempotency-Key was used for another request")
	case done:
		call.replayed = earlier.CallID != call.id
		return earlier.Reply, nil
	case d.refusal != nil:
		return nil, d.refusal
	}
	d.batch.Put(snap, receipt{Request: d.request, Reply: d.reply, CallID: call.id, ExpireAt: time.Now().Add(receiptLife), ResellerCreatedAt: d.reseller.CreatedAt})
	return d.reply, d.batch.Commit(ctx)
}
