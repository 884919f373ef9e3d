package subscription

import (
	"context"
	"fmt"
	"hash/fnv"
	"log/slog"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
)

// An edit in the Firestore console goes past Save, so no node hears of it. A trigger would cost an
// invocation for every write of every subscription. Instead, whoever reads one next passes the edit on.

// sum is a checksum of what nodes are told. It is never 0, which stands for "not known".
func (n news) sum() int64 {
	u, h := n.user, fnv.New64a()
	_, _ = fmt.Fprintln(h, u.ID, u.Credential, u.ExpireAt.UnixMicro(), u.Tariff, u.Groups, u.Logins, u.ResumeAt.UnixMicro(), u.ResumeWith,
		n.trafficLimit, n.trafficResets, n.resetAt.UnixMicro(), n.waits)
	return int64(h.Sum64() | 1)
}

func (s *Subscription) differsFromNodes(stored news) bool {
	leftTheFeed := s.Version == 0 && !s.ExpireAt.After(time.Now())
	return !leftTheFeed && s.NewsSum != stored.sum()
}

// HasUnsentEdit reports whether the subscription is not known to be as its nodes last heard of it.
func (s *Subscription) HasUnsentEdit() bool { return s.snap != nil && s.told == news{} }

const (
	// sendEditsWithin is how long a reader waits while edits are sent.
	sendEditsWithin = 3 * time.Second
	editsSentAtOnce = 200
)

// SendEdits tells a provider's nodes of the subscriptions that have an unsent edit. It may
// fail: the reader still gets its answer, and the next one tries again.
func SendEdits(ctx context.Context, db *firestore.Client, providerID string, ids []string) {
	if err := sendEdits(ctx, db, providerID, ids); err != nil {
		slog.WarnContext(ctx, "an edit of a subscription has not reached its nodes", "error", err)
	}
}

func sendEdits(ctx context.Context, db *firestore.Client, providerID string, ids []string) error {
	ctx, cancel := context.WithTimeout(ctx, sendEditsWithin)
	defer cancel()
	for page := range slices.Chunk(ids, editsSentAtOnce) {
		err := store.Transact(ctx, db, func(batch *store.Batch) error {
			found, err := BriefByID(ctx, db, page)
			if err != nil {
				return err
			}
			maps.DeleteFunc(found, func(_ string, s *Subscription) bool { return !s.HasUnsentEdit() || s.ProviderID != providerID })
			return Save(ctx, db, batch, slices.Collect(maps.Values(found))...)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

var typedFields = []schema.Field{{Key: "expireAt", Type: schema.End, Required: true}, {Key: "disabled", Type: schema.Flag}}

// decodeTyped reads a document in which the end or the switch was typed as text.
func decodeTyped(snap *store.Snapshot) (Subscription, error) {
	doc, err := store.Decode[struct {
		Subscription
		ExpireAt any `firestore:"expireAt"`
		Disabled any `firestore:"disabled"`
	}](snap)
	if err != nil {
		return doc.Subscription, err
	}
	s := doc.Subscription
	values, problems := schema.Read(typedFields, map[string]any{"expireAt": doc.ExpireAt, "disabled": doc.Disabled})
	if len(problems) > 0 {
		return s, fault.New(fault.Conflict, "subscription %s was mistyped in the Firestore console: %v", snap.Ref.ID, fault.Fields(problems...))
	}
	s.ExpireAt, s.Disabled = values.Time("expireAt"), values.Flag("disabled")
	if stored, isTime := doc.ExpireAt.(time.Time); isTime {
		s.ExpireAt = stored
	}
	s.NewsSum = 0 // The next save stores both with their proper types.
	return s, nil
}
