package reseller

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

func terms(sub *subscription.Subscription, url string) object {
	return object{
		"uuid": sub.UUID, "subscriptionUrl": url,
		"expireAt": timestamp(sub.ExpireAt()), "expireAt_date": sub.ExpireAt().Format("02.01.2006"),
	}
}

// Delete answers /vpn/delete. It refunds nothing.
func (s *API) Delete(ctx context.Context, r Request) (any, error) {
	return s.change(ctx, r, "delete", []schema.Field{uuidField}, func(o order, sub *subscription.Subscription) (*subscription.Subscription, object, error) {
		if o.reseller.Suspended {
			return nil, nil, errSuspended
		}
		sub.DeleteForReseller()
		return sub, object{"deleted": true}, nil
	})
}

// maxInfo is the most subscriptions of one client that /vpn/info returns.
const maxInfo = 5000

// Info answers /vpn/info.
func (s *API) Info(ctx context.Context, r Request) (any, error) {
	o, err := s.read(r)
	if err != nil {
		return nil, err
	}
	list, err := s.describe(ctx, r.ResellerID, subscription.OwnedBy(s.DB, o.owner).Limit(maxInfo+1))
	if err != nil {
		return nil, err
	}
	if len(list) > maxInfo {
		return nil, fault.New(fault.TooLarge, "this client has more than %d subscriptions; read them with /vpn/list", maxInfo)
	}
	slices.SortStableFunc(list, func(a, b described) int { return a.createdAt.Compare(b.createdAt) })
	items := make([]object, len(list))
	for i, sub := range list {
		items[i] = sub.item
	}
	return o.reply(object{"exists": len(items) > 0, "count": len(items), "items": items}), nil
}

const listPage = 100

// List answers /vpn/list. It goes by uuid, so a purchase or a deletion between two pages shifts nothing.
func (s *API) List(ctx context.Context, r Request) (any, error) {
	values, err := schema.ReadRequest([]schema.Field{{Key: "cursor", Type: schema.UUID}}, r.Input)
	if err != nil {
		return nil, err
	}
	q := subscription.All(s.DB).Where("owner.resellerId", "==", r.ResellerID).OrderBy(firestore.DocumentID, firestore.Asc)
	if values.Has("cursor") {
		q = q.StartAfter(values.Text("cursor"))
	}
	list, err := s.describe(ctx, r.ResellerID, q.Limit(listPage+1))
	if err != nil {
		return nil, err
	}
	page := object{"cursor": nil}
	if len(list) > listPage {
		list = list[:listPage]
		page["cursor"] = list[listPage-1].item["uuid"]
	}
	items := make([]object, len(list))
	for i, sub := range list {
		items[i] = sub.item
		items[i]["client"] = clientOf(sub.owner)
	}
	page["items"] = items
	return page, nil
}

// described is all that is kept of a subscription while a list is read.
type described struct {
	item      object
	owner     subscription.Owner
	createdAt time.Time
}

func (s *API) describe(ctx context.Context, resellerID string, q firestore.Query) (list []described, err error) {
	_, p, err := s.withProvider(ctx, resellerID)
	if err != nil {
		return nil, err
	}
	urlOf, err := s.Sites.URLs(ctx, s.DB, p)
	if err != nil {
		return nil, err
	}
	var edited []string
	defer func() { subscription.SendEdits(ctx, s.DB, p.ID, edited) }()
	for sub, err := range subscription.Each(ctx, q, subscription.DevicesField, subscription.HistoryField) {
		if err != nil {
			return nil, err
		}
		if sub.HasUnsentEdit() {
			edited = append(edited, sub.UUID)
		}
		item := terms(sub, urlOf(sub))
		item["status"], item["trafficLimitBytes"] = sub.Status(time.Now()), sub.TrafficLimit()
		item["tariff"], item["usedBytes"], item["trafficResetAt"] = sub.TariffID(), sub.UsedBytes(), nil
		if !sub.NextReset().IsZero() {
			item["trafficResetAt"] = timestamp(sub.NextReset())
		}
		list = append(list, described{item, sub.Owner, sub.CreatedAt})
	}
	return list, nil
}
