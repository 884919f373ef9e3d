package offering

import (
	"context"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/shared/provider"
)

const suspendedKey = "sellingSuspended"

var errSuspended = fault.Say(fault.Forbidden, lang.T(
	"the operator has suspended this provider's selling; what is sold keeps working",
	"оператор приостановил продажи этого провайдера; проданные подписки продолжают работать"))

// MaySell returns an error while the provider may add no subscription, no time and no reseller.
func (p Offering) MaySell() error {
	if p.Values.Flag(suspendedKey) {
		return errSuspended
	}
	return nil
}

// SuspendSelling sets or clears the operator's switch.
func SuspendSelling(ctx context.Context, db *firestore.Client, id string, suspended bool) error {
	return provider.Edit(ctx, db, id, func(doc map[string]any) error {
		delete(doc, suspendedKey)
		if suspended {
			doc[suspendedKey] = true
		}
		return nil
	})
}
