package desk

import (
	"context"
	"slices"

	"github.com/google/uuid"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/vpn/receipt"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/feed"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

var (
	endIsPast           = lang.T("expected a time in the future", "ожидается время в будущем")
	errIssuedAndDeleted = fault.Say(fault.IdempotencyConflict, lang.T(
		"this request was sent before, and its subscription has been deleted; for a new one, open the page again or use another Idempotency-Key",
		"этот запрос уже отправлялся, и его подписка удалена; для новой откройте страницу заново"))
)

// The kinds of request that have a receipt.
const (
	IssueKind  = "issue"
	ExtendKind = "extend"
	renewKind  = "renew"
)

// Issue makes a subscription that has no reseller and costs nothing. The limits
// are those of its tariff unless given. A repeat with the same key gives the same subscription.
func (d Desk) Issue(ctx context.Context, key string, request map[string]any) (Detail, error) {
	values, err := schema.Check(Table(FieldsOfIssue()...), request)
	if err != nil {
		return Detail{}, err
	}
	directory, err := d.Directory(ctx)
	if err != nil {
		return Detail{}, err
	}
	once := receipt.Key{ProviderID: d.Provider.ID, Kind: IssueKind, Hash: domain.Hash(key), Request: receipt.Sum(values.Plain())}
	var s *subscription.Subscription
	id, err := once.Once(ctx, d.DB, func(batch *store.Batch) (id string, err error) {
		if id, err = d.issuedInFormat2(ctx, key, once.Request); id != "" || err != nil {
			return id, err
		}
		if s, err = d.newSubscription(d.edit(values, request)); err != nil {
			return "", err
		}
		directory.HandOut(s)
		return s.UUID, subscription.Save(ctx, d.DB, batch, s)
	})
	if err == nil && (s == nil || s.UUID != id) {
		if s, err = subscription.Load(ctx, d.DB, id); fault.Is(err, fault.NotFound) {
			err = errIssuedAndDeleted
		}
	}
	if err != nil {
		return Detail{}, err
	}
	return d.detail(ctx, s)
}

// issuedInFormat2 returns the uuid that format 2 made from a key and the provider's id, if it did. It
// stored no key, so no upgrade can write the receipt.
func (d Desk) issuedInFormat2(ctx context.Context, key, request string) (string, error) {
	if key == "" {
		return "", nil
	}
	f, _, err := feed.Load(ctx, d.DB, d.Provider.ID)
	if err != nil {
		return "", err
	}
	for _, id := range slices.Compact(append([]string{d.Provider.ID}, f.FiledUnder(d.Provider.ID)...)) {
		s, err := read(ctx, d.DB, uuid.NewSHA1(uuid.NameSpaceURL, []byte("signpost/issue/v1/"+id+"/"+key)).String())
		switch {
		case fault.Except(err, fault.NotFound) != nil:
			return "", err
		case err != nil, s.ProviderID != d.Provider.ID:
		case s.Deleted, history.Has(s.History, request):
			return s.UUID, nil
		default:
			return "", receipt.ErrKeyUsed
		}
	}
	return "", nil
}

func (d Desk) newSubscription(e edit) (*subscription.Subscription, error) {
	if err := offering.Of(d.Provider).MaySell(); err != nil {
		return nil, err
	}
	if e.endsGiven() != 1 {
		return nil, fault.Fields(fault.At(monthsField.Key, needsOneEnd))
	}
	if e.Has(expiryField.Key) && !e.Time(expiryField.Key).After(e.now) {
		return nil, fault.Fields(fault.At(expiryField.Key, endIsPast))
	}
	t, err := e.checkTariff()
	if err != nil {
		return nil, err
	}
	s := subscription.New(d.Provider.ID, subscription.Owner{}, t)
	e.now = s.CreatedAt
	if err := e.apply(s); err != nil {
		return nil, err
	}
	s.History = nil
	s.Log(d.By, history.Issued, nil, s.End().Shown())
	return s, nil
}
