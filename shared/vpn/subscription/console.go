package subscription

import (
	"cmp"
	"context"
	"fmt"
	"hash/fnv"
	"log/slog"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/lang"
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

// decodeTyped reads a document in which a person has typed a value of the wrong type. An end or a
// switch that cannot be understood keeps its last good value. Any other such field is left as it is.
func decodeTyped(snap *store.Snapshot) Subscription {
	s, misfits := store.DecodeFieldByField[Subscription](snap)
	for _, key := range misfits {
		read := func(t schema.Type) (schema.Values, bool) {
			values, problems := schema.Read([]schema.Field{{Key: key, Type: t, Required: true}}, map[string]any{key: snap.Data()[key]})
			return values, len(problems) == 0
		}
		var values schema.Values
		understood := false
		switch key {
		case "expireAt":
			values, understood = read(schema.End)
			s.ExpireAt = cmp.Or(values.Time(key), s.LastGoodEnd)
		case "disabled":
			values, understood = read(schema.Flag)
			s.Disabled = values.Flag(key) || !understood && s.LastGoodDisabled
		default:
			s.unread = append(s.unread, key)
		}
		if understood {
			s.NewsSum = 0 // The next save stores it with its proper type.
		} else {
			s.mistyped = append(s.mistyped, key)
		}
	}
	return s
}

var isMistyped = lang.T("%s was mistyped in the Firestore console, and has no effect. Correct it there.",
	"Поле %s введено в консоли Firestore с ошибкой и не действует. Исправьте его там же.")
