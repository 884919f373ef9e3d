package reseller

import (
	"cmp"
	"context"
	"encoding/json"
	"math"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/entitlement"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
	"github.com/signpost-vpn/signpost/shared/vpn/traffic"
)

var chargeField = []schema.Field{{Key: "id", Type: schema.Int(1, math.MaxInt64), Required: true}}

var (
	errNoCharge    = fault.Say(fault.NotFound, lang.T("the statement has no charge with this id", "в выписке нет списания с таким номером"))
	errRefunded    = fault.Say(fault.Conflict, lang.T("this charge has been refunded already", "деньги за это списание уже возвращены"))
	errNothingLeft = fault.Say(fault.Conflict, lang.T(
		"nothing is left of what this charge gave: it is spent, or its subscription has been deleted or given another end",
		"от оплаченного ничего не осталось: время вышло, либо подписку удалили или изменили её срок"))
	errTooLate = fault.New(fault.Conflict, "a charge can be refunded for 24 hours; after that, ask the provider")
	errBuiltOn = fault.New(fault.Conflict, "a later renewal keeps the tariff or the traffic that this charge gave; refund that one first")
	errUsed    = fault.New(fault.Conflict, "the customer has used what this charge gave; the provider can refund what is left of it")
)

// Refund answers /vpn/refund. It returns all of a charge that is recent and unused.
func (s *API) Refund(ctx context.Context, r Request) (any, error) {
	return s.refund(ctx, r, "api", history.By(history.ByReseller, r.ResellerID), func(reseller *Reseller, t takenBack) error {
		switch {
		case reseller.Suspended:
			return errSuspended
		case t.sub.Owner.ResellerID != reseller.ID:
			return subscription.ErrNotFound
		case time.Since(t.charge.At) > entitlement.RefundWithin:
			return errTooLate
		case t.BuiltOn:
			return errBuiltOn
		case !t.Unused:
			return errUsed
		default:
			return nil
		}
	})
}

// RefundWhatIsLeft is the provider's refund of any charge.
func (s *API) RefundWhatIsLeft(ctx context.Context, r Request, by string) (json.RawMessage, error) {
	return s.refund(ctx, r, "operator", by, func(*Reseller, takenBack) error { return nil })
}

// PreviewRefund returns the money that RefundWhatIsLeft would.
func (s *API) PreviewRefund(ctx context.Context, r *Reseller, request map[string]any) (Kopecks, error) {
	values, err := schema.ReadRequest(chargeField, request)
	if err != nil {
		return 0, err
	}
	t, err := s.takeBack(ctx, store.NewBatch(s.DB), r, values.Int("id"), "")
	return t.amount(), err
}

// refund is one commit, like a charge. The reseller's document makes two refunds of one charge conflict.
func (s *API) refund(ctx context.Context, r Request, scope, by string, allow func(*Reseller, takenBack) error) (json.RawMessage, error) {
	values, err := schema.ReadRequest(chargeField, r.Input)
	if err != nil {
		return nil, err
	}
	return s.once(ctx, r.ResellerID, scope, r.IdempotencyKey, []any{"refund", values.Plain()}, func(batch *store.Batch, reseller *Reseller) (any, error) {
		t, err := s.takeBack(ctx, batch, reseller, values.Int("id"), by)
		if err == nil {
			err = allow(reseller, t)
		}
		if err != nil {
			return nil, err
		}
		e := t.charge
		e.Kind, e.Amount, e.Grant, e.Refunds, e.RefundsKind, e.RefundsAt = "refund", t.amount(), "", e.Number, e.Kind, e.At
		if err := reseller.post(ctx, s.DB, batch, nil, e); err != nil {
			return nil, err
		}
		return object{
			"id": t.charge.Number, "uuid": t.sub.UUID, "refunded_rub": e.Amount, "balance_rub": reseller.Balance,
			"status": t.sub.Status(time.Now()), "expireAt": timestamp(t.sub.ExpireAt()), "device_limit": t.sub.DeviceLimit(),
		}, subscription.Save(ctx, s.DB, batch, t.sub)
	})
}

// takenBack is a subscription without what one charge gave it.
type takenBack struct {
	entitlement.Refund
	charge Entry
	sub    *subscription.Subscription
}

func (t takenBack) amount() Kopecks {
	if t.Unused && time.Since(t.charge.At) <= entitlement.RefundWithin {
		return -t.charge.Amount
	}
	return min(Kopecks(t.Kopecks), -t.charge.Amount)
}

func (s *API) takeBack(ctx context.Context, batch *store.Batch, r *Reseller, number int64, by string) (t takenBack, err error) {
	if t.charge, _, err = store.Load[Entry](ctx, r.entryRef(number)); err != nil {
		return t, err
	}
	if t.charge.Subscription == "" || t.charge.Refunds != 0 {
		return t, errNoCharge
	}
	related, _, err := store.List[Entry](ctx, Entries(s.DB, r.ID).Where("subscription", "==", t.charge.Subscription))
	if err != nil {
		return t, err
	}
	if isRefunded(t.charge, related) {
		return t, errRefunded
	}
	if t.sub, err = subscription.Load(ctx, s.DB, t.charge.Subscription); err != nil {
		return t, cmp.Or(fault.Except(err, fault.NotFound), error(errNothingLeft))
	}
	if err := traffic.TakeUnwritten(ctx, s.DB, batch, t.sub); err != nil {
		return t, err
	}
	was := t.sub.Entitlement
	if !t.take(related, time.Now()) {
		return t, errNothingLeft
	}
	t.sub.LogLimits(by, was)
	if t.sub.End() != was.End() {
		t.sub.Log(by, history.Refunded, was.End().Shown(), t.sub.End().Shown())
	}
	return t, nil
}

func isRefunded(charge Entry, related []Entry) bool {
	return slices.ContainsFunc(related, func(e Entry) bool { return e.Refunds == charge.Number })
}

// take reports whether anything was left of the charge. related are all the entries of its subscription.
func (t *takenBack) take(related []Entry, now time.Time) (found bool) {
	charge, sub := t.charge, t.sub
	switch {
	case charge.Kind == "increase":
		found = sub.RefundDevices(charge.Quantity)
		t.Refund = entitlement.Refund{Kopecks: int64(-charge.Amount), Unused: sub.DeviceLimit() == 0 || int64(len(sub.Devices)) <= sub.DeviceLimit()}
	case charge.Grant != "":
		t.Refund, found = sub.RefundSale(now, charge.Grant)
	default:
		c := entitlement.Charge{At: charge.At, Kopecks: int64(-charge.Amount), Months: int(charge.Quantity), IsPurchase: charge.Kind == "buy"}
		for _, e := range related {
			if e.Number <= charge.Number || e.Kind != "renew" || e.Grant != "" {
				continue
			}
			if c.WasConverted = c.WasConverted || e.Tariff != charge.Tariff; !isRefunded(e, related) {
				c.LaterMonths, c.LaterKopecks = c.LaterMonths+int(e.Quantity), c.LaterKopecks-int64(e.Amount)
			}
		}
		t.Refund, found = sub.RefundReleased(now, c)
	}
	return found
}

// isRefundedSince reports whether a charge for the subscription in a reply, made after some time, has been refunded.
func (s *API) isRefundedSince(ctx context.Context, reply json.RawMessage, since time.Time) (bool, error) {
	var about struct {
		UUID string `json:"uuid"`
	}
	if err := json.Unmarshal(reply, &about); err != nil || about.UUID == "" {
		return false, err
	}
	sub, err := subscription.LoadBrief(ctx, s.DB, about.UUID)
	if err != nil || sub.Owner.ResellerID == "" {
		return false, fault.Except(err, fault.NotFound)
	}
	related, _, err := store.List[Entry](ctx, Entries(s.DB, sub.Owner.ResellerID).Where("subscription", "==", about.UUID))
	return slices.ContainsFunc(related, func(e Entry) bool { return e.RefundsAt.After(since) }), err
}
