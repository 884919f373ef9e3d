package desk

import (
	"cmp"
	"context"
	"slices"
	"strconv"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn/reseller"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

var (
	resellersClient = lang.T("this is a reseller's client, which finds it by its Telegram id", "это клиент реселлера, и тот находит подписку по Telegram id")
	notYourReseller = lang.T("you have no reseller %q", "у вас нет реселлера %q")
	needsTelegramID = lang.T("required, since a reseller finds its clients by it", "обязательное поле: по нему реселлер находит клиента")
)

// checkOwner completes and checks an edit of who renews a subscription. The request must name the reseller to change a reseller's client.
func (d Desk) checkOwner(ctx context.Context, batch *store.Batch, e edit, was subscription.Owner, s *subscription.Subscription) error {
	switch {
	case s.Owner == was, s.Owner.ResellerID == "":
		return nil
	case !e.Has(resellerField.Key) && s.Owner.TelegramID != was.TelegramID:
		return fault.Fields(fault.At(telegramField.Key, resellersClient))
	case s.Owner.TelegramID == 0:
		return fault.Fields(fault.At(telegramField.Key, needsTelegramID))
	}
	s.Owner.ClientKey = cmp.Or(s.Owner.ClientKey, strconv.FormatInt(s.Owner.TelegramID, 10))
	return d.requireReseller(ctx, batch, s.Owner.ResellerID)
}

// requireReseller makes batch depend on one of the provider's resellers, so that nobody is handed to one that is being deleted.
func (d Desk) requireReseller(ctx context.Context, batch *store.Batch, id string) error {
	r, err := reseller.Load(ctx, d.DB, id)
	if fault.Is(err, fault.NotFound) || fault.Is(err, fault.Invalid) || err == nil && r.ProviderID != d.Provider.ID {
		return fault.Fields(fault.At(resellerField.Key, notYourReseller.F(id)))
	}
	if err == nil {
		r.Require(batch)
	}
	return err
}

// HandOverFields is the table of a request to HandOver.
var HandOverFields = []schema.Field{
	resellerField.Field,
	schema.Helped(clientKeyField.Field, "The key that the reseller's bot sends. Without it, each keeps its own, or gets its Telegram id.",
		"Ключ, который отправляет бот реселлера. Если не указать, останется прежний или будет взят Telegram id."),
	{Key: "confirm", Type: schema.Flag},
}

// HandedOver is what a hand-over would do, or has done.
type HandedOver struct {
	// Count is how many are to be handed over, and Done how many of them have been.
	Count int64 `json:"count"`
	Done  int64 `json:"handedOver"`
	// FromResellers is how many of them a reseller loses.
	FromResellers int64 `json:"fromResellers"`
	// WithoutTelegramID stay as they are, since no reseller could find them.
	WithoutTelegramID []Named `json:"withoutTelegramId"`
}

// Named names a subscription in a reply about many.
type Named struct {
	UUID string `firestore:"uuid" json:"uuid"`
	Name string `firestore:"name" json:"name"`
}

// HandOver gives all that a search finds to a reseller, or takes them back for a null one. Without confirm it only
// counts. It works for up to budget, and a repeat goes on with what is left.
func (d Desk) HandOver(ctx context.Context, search, request map[string]any, budget time.Duration) (h HandedOver, err error) {
	values, problems := schema.Read(HandOverFields, request)
	if _, given := request[resellerField.Key]; !given {
		problems = append(problems, fault.At(resellerField.Key, lang.Text{EN: "required; expected a reseller's id, or null to take them back"}))
	}
	for _, key := range schema.StrayKeys(searchFields, search) {
		problems = append(problems, fault.At(schema.Shorten(key, 60), schema.UnknownField(key, searchFields))) // A misspelt filter would hand over everybody.
	}
	filter, err := ReadSearch(search)
	if err := cmp.Or(fault.Fields(problems...), err); err != nil {
		return h, err
	}
	to, started := values.Text(resellerField.Key), time.Now()
	if to != "" {
		if err := d.requireReseller(ctx, store.NewBatch(d.DB), to); err != nil {
			return h, err
		}
	}
	items, err := d.FindAll(ctx, filter, MaxExport)
	var ids []string
	h.WithoutTelegramID = []Named{}
	for _, item := range items {
		switch {
		case isWith(item.Owner, to, values.Text(clientKeyField.Key)):
		case to != "" && item.TelegramID == 0:
			h.WithoutTelegramID = append(h.WithoutTelegramID, Named{item.UUID, item.Name})
		default:
			if ids = append(ids, item.UUID); item.ResellerID != "" && item.ResellerID != to {
				h.FromResellers++
			}
		}
	}
	h.Count = int64(len(ids))
	for page := range slices.Chunk(ids, extendedAtOnce) {
		if err != nil || !values.Flag("confirm") || h.Done > 0 && time.Since(started) > budget {
			break
		}
		if err = d.handOver(ctx, page, to, values.Text(clientKeyField.Key)); err == nil {
			h.Done += int64(len(page))
		}
	}
	return h, err
}

func (d Desk) handOver(ctx context.Context, ids []string, to, clientKey string) error {
	return store.Transact(ctx, d.DB, func(batch *store.Batch) error {
		found, err := subscription.ByID(ctx, d.DB, ids, subscription.DevicesField)
		if err == nil && to != "" {
			err = d.requireReseller(ctx, batch, to)
		}
		if err != nil {
			return err
		}
		var changed []*subscription.Subscription
		for _, s := range found {
			switch {
			case s.ProviderID != d.Provider.ID:
				return reading.ErrAway
			case s.Deleted, isWith(s.Owner, to, clientKey), to != "" && s.Owner.TelegramID == 0:
				continue
			case to != "":
				s.Owner.ClientKey = cmp.Or(clientKey, s.Owner.ClientKey, strconv.FormatInt(s.Owner.TelegramID, 10))
			}
			s.Log(d.By, resellerField.Key, s.Owner.ResellerID, to)
			s.Owner.ResellerID, changed = to, append(changed, s)
		}
		return subscription.Save(ctx, d.DB, batch, changed...)
	})
}

// isWith reports whether a hand-over would leave an owner as it is.
func isWith(o subscription.Owner, resellerID, clientKey string) bool {
	return o.ResellerID == resellerID && (resellerID == "" || clientKey == "" || clientKey == o.ClientKey)
}
