package desk

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"slices"

	"github.com/google/uuid"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

var (
	endIsPast  = lang.T("expected a time in the future", "ожидается время в будущем")
	errKeyUsed = fault.Say(fault.IdempotencyConflict, lang.T(
		"this request was sent before with other values; for a new one, open the page again or use another Idempotency-Key",
		"этот запрос уже отправлялся с другими значениями; для нового откройте страницу заново"))
	errIssuedAndDeleted = fault.Say(fault.IdempotencyConflict, lang.T(
		"this request was sent before, and its subscription has been deleted; for a new one, open the page again or use another Idempotency-Key",
		"этот запрос уже отправлялся, и его подписка удалена; для новой откройте страницу заново"))
)

// Issue makes a subscription that has no reseller and costs nothing. The limits
// are those of its tariff unless given. A repeat with the same key gives the same subscription.
func (d Desk) Issue(ctx context.Context, key string, request map[string]any) (Detail, error) {
	values, err := schema.Check(IssueFields, request)
	if err != nil {
		return Detail{}, err
	}
	asked, err := json.Marshal(values.Plain())
	if err != nil {
		return Detail{}, err
	}
	directory, err := d.Directory(ctx)
	if err != nil {
		return Detail{}, err
	}
	key = cmp.Or(key, rand.Text()) // A commit whose reply is lost must be recognised too.
	requestHash := domain.Hash(string(asked))[:16]

	var s *subscription.Subscription
	err = store.Retry(ctx, func() error {
		batch := store.NewBatch(d.DB)
		var refusal error
		if s, refusal = d.newSubscription(values); refusal == nil {
			s.IssueKey, s.IssueRequest = domain.Hash(key), requestHash
			directory.HandOut(s)
			refusal = subscription.Save(ctx, d.DB, batch, s)
		}
		// Save has read the feed by now, so a twin that this look misses makes the commit stale.
		earlier, err := d.issuedUnder(ctx, key)
		switch {
		case err != nil:
			return err
		case earlier != nil && wasIssuedFor(earlier, requestHash):
			s = earlier
			return nil
		case refusal != nil:
			return refusal
		case earlier == nil:
			return batch.Commit(ctx)
		case earlier.Deleted:
			return errIssuedAndDeleted
		default:
			return errKeyUsed
		}
	})
	if err != nil {
		return Detail{}, err
	}
	return d.detail(ctx, s)
}

// wasIssuedFor also looks in the history, where format 2 kept the hash.
func wasIssuedFor(s *subscription.Subscription, requestHash string) bool {
	return s.IssueRequest == requestHash || history.Has(s.History, requestHash)
}

// issuedUnder returns the provider's subscription that has an Idempotency-Key, or nil.
func (d Desk) issuedUnder(ctx context.Context, key string) (*subscription.Subscription, error) {
	found, err := subscription.Query(ctx, d.all().Where("issueKey", "==", domain.Hash(key)).Limit(1))
	if err != nil {
		return nil, err
	}
	if len(found) > 0 {
		return found[0], nil
	}
	// Format 2 stored no key, but made the uuid from it and from the provider's id at the time.
	f, _, err := feed.Load(ctx, d.DB, d.Provider.ID)
	if err != nil {
		return nil, err
	}
	for _, id := range slices.Compact(append([]string{d.Provider.ID}, f.FiledUnder(d.Provider.ID)...)) {
		s, err := read(ctx, d.DB, uuid.NewSHA1(uuid.NameSpaceURL, []byte("signpost/issue/v1/"+id+"/"+key)).String())
		if err != nil && !fault.Is(err, fault.NotFound) {
			return nil, err
		}
		if err == nil && s.ProviderID == d.Provider.ID {
			return s, nil
		}
	}
	return nil, nil
}

func (d Desk) newSubscription(values schema.Values) (*subscription.Subscription, error) {
	if err := offering.Of(d.Provider).MaySell(); err != nil {
		return nil, err
	}
	s := subscription.New(d.Provider.ID, subscription.Owner{}, 0, 0)
	e := edit{values, d.Provider, func(string, any, any) {}, s.CreatedAt}
	if e.endsGiven() != 1 {
		return nil, fault.Fields(fault.At(monthsField.Key, needsOneEnd))
	}
	if values.Has(expiryField.Key) && !values.Time(expiryField.Key).After(e.now) {
		return nil, fault.Fields(fault.At(expiryField.Key, endIsPast))
	}
	t, err := e.checkTariff()
	if err != nil {
		return nil, err
	}
	s.TakeTariff(t, e.now)
	if err := e.apply(s); err != nil {
		return nil, err
	}
	issued := history.Entry{By: d.By, Action: history.Issued}
	if s.HasEnd() {
		issued.To = s.ExpireAt
	}
	s.History = history.With(nil, issued)
	return s, nil
}
