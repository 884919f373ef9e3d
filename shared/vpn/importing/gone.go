package importing

import (
	"context"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

const listPage = 10_000

// List is the request of ListStep, whose reply has the panel's subscriptions after a uuid. An empty one ends the list.
type List struct {
	Run
	After string `json:"after"`
	// Matched is how many the backup has. If that is all of them, none is listed.
	Matched int64 `json:"matched"`
}

func (d Importer) list(ctx context.Context, r List) (Results, error) {
	results := Results{Items: []Result{}}
	p, err := d.panelOf(ctx, r.Run)
	if err != nil || p.ID == "" {
		return results, err
	}
	if r.After != "" && !store.ValidID(r.After) {
		return results, fault.New(fault.Invalid, "after: expected a uuid")
	}
	imported := subscription.All(d.DB).Where("importedFrom", "==", p.ID)
	if r.After == "" {
		if n, err := store.Count(ctx, imported); err != nil || n <= r.Matched {
			return results, err
		}
	}
	snaps, _, err := store.Page(ctx, imported.Select(), r.After, listPage)
	for _, id := range store.IDs(snaps) {
		results.Items = append(results.Items, Result{UUID: id})
	}
	return results, err
}

// Gone is the request of GoneStep: subscriptions whose customers the panel no longer has.
type Gone struct {
	Run
	UUIDs []string `json:"uuids"`
}

// turnOff disables the customers who are gone from the panel, unless their end was set in Signpost. It returns the ones it changed.
func (d Importer) turnOff(ctx context.Context, r Gone) (results Results, err error) {
	if len(r.UUIDs) > MaxCustomers {
		return results, errTooMany
	}
	for _, id := range r.UUIDs {
		if !store.ValidID(id) {
			return results, fault.New(fault.Invalid, "uuids: expected uuids")
		}
	}
	p, err := d.panelOf(ctx, r.Run)
	if err != nil {
		return results, err
	}
	err = store.Transact(ctx, d.DB, func(batch *store.Batch) error {
		found, err := subscription.ByID(ctx, d.DB, r.UUIDs, subscription.DevicesField)
		if err != nil {
			return err
		}
		results.Items = []Result{}
		var changed []*subscription.Subscription
		for _, s := range found {
			if s.Imported == nil || s.ImportedFrom != p.ID {
				continue
			}
			terms := s.Imported.Terms
			if terms.Disabled || !s.StillEnds(time.Now(), terms.Backup().End) {
				continue
			}
			terms.Disabled = true
			mergeTerms(s, terms, time.Now())
			s.Log(d.By, "disabled", false, true)
			changed, results.Items = append(changed, s), append(results.Items, Result{UUID: s.UUID, Name: s.Name, Outcome: Updated})
		}
		if r.DryRun {
			return nil
		}
		return d.save(ctx, batch, changed)
	})
	return results, err
}
