package subscription

import (
	"context"
	"errors"
	"fmt"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
)

const upkeepPage = 400

// forEachPage works through a query over all providers' subscriptions until a deadline. One provider's error stops no other.
func forEachPage(ctx context.Context, all firestore.Query, deadline time.Time, work func(providerID string, ids []string) error) error {
	all = all.Limit(upkeepPage)
	var errs []error
	for q := all; time.Now().Before(deadline); {
		page, snaps, err := store.List[Subscription](ctx, q)
		errs = append(errs, err)
		byProvider := map[string][]string{}
		for i, s := range page {
			byProvider[s.ProviderID] = append(byProvider[s.ProviderID], snaps[i].Ref.ID)
		}
		for providerID, ids := range byProvider {
			// A provider that is being renamed has its turn under its new id.
			if err := work(providerID, ids); err != nil && !errors.Is(err, reading.ErrAway) {
				errs = append(errs, fmt.Errorf("tend the subscriptions of %s: %w", providerID, err))
			}
		}
		if len(snaps) < upkeepPage {
			break
		}
		q = all.StartAfter(snaps[len(snaps)-1])
	}
	return errors.Join(errs...)
}
