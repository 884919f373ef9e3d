// Package upkeep brings everything that follows from a provider's document, in both wings,
// into line with it: the domain index, the migration plan, seats and problems.
// It also renames and deletes providers.
//
// Every step reads what is true now, and changes nothing when run again, so
// events may come late, twice or out of order. The sweep runs the same steps.
//
// It owns these documents:
//
//	system/{sweep,watch}   when each of the two scheduled functions last finished
package upkeep

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/reading"
	"github.com/signpost-vpn/signpost/shared/vpn"
	"github.com/signpost-vpn/signpost/shared/vpn/link"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

// Reconciler reconciles providers.
type Reconciler struct {
	DB      *firestore.Client
	Devices *device.Registry
	// VPN is nil where that wing is not deployed.
	VPN   *vpn.Wing
	Sites link.Sites

	providers, renames store.Lock
}

// Provider reconciles one provider. The report has no Provider if its document is deleted, or awaits the operator's word.
func (r *Reconciler) Provider(ctx context.Context, id string) (Report, error) {
	report, err := r.provider(ctx, id)
	if err != nil {
		return report, fmt.Errorf("reconcile provider %s: %w", id, err)
	}
	return report, nil
}

func (r *Reconciler) provider(ctx context.Context, id string) (Report, error) {
	report, err := r.derive(ctx, id)
	if errors.Is(err, errRenaming) {
		// A new document under the old id must wait until nothing of the renamed provider is left there.
		if err := r.finishRename(ctx, id); err != nil {
			return report, err
		}
		report, err = r.derive(ctx, id)
	}
	if err != nil {
		return report, err
	}
	if report.Provider == nil {
		return report, r.tendDeleted(ctx, id, report.Held)
	}
	for _, entry := range report.Held {
		if !entry.Adopting || !entry.Renamed {
			continue
		}
		if err := r.finishRename(ctx, entry.Predecessor); err != nil {
			return report, err
		}
	}
	return report, errors.Join(r.Devices.FollowDomains(ctx, report.Provider, report.Held), report.Provider.KeepVersion(ctx, r.DB))
}

var errRenaming = errors.New("the provider is being renamed")

// derive writes the index, the plan and the reading, on the condition that the
// provider is still as it was read, and then the problems.
func (r *Reconciler) derive(ctx context.Context, id string) (report Report, err error) {
	err = r.providers.Do(ctx, id, func() error {
		return store.Transact(ctx, r.DB, func(problems *store.Batch) error {
			last, lastSnap, err := reading.Load(ctx, r.DB, id)
			if err != nil {
				return err
			}
			if last.RenamedTo != "" {
				return errRenaming
			}
			derived := store.NewBatch(r.DB)
			p, snap, err := provider.Load(ctx, r.DB, id)
			switch {
			case fault.Is(err, fault.NotFound):
				report, err = r.deriveDeleted(ctx, derived, id, last, lastSnap)
				if snap.Exists() {
					provider.ReportUnconfirmed(problems, snap)
				}
			case err == nil:
				if err := r.migrateIfTypedOver(ctx, p, snap, last); err != nil {
					return err
				}
				if report, err = r.derivePresent(ctx, derived, p, last, lastSnap); err != nil {
					return err
				}
				provider.Report(problems, snap, report.All(), report.Notes(), offering.Of(p).StatusFields(snap))
			}
			if err != nil {
				return err
			}
			derived.Require(snap)
			return derived.Commit(ctx)
		})
	})
	return report, err
}

func (r *Reconciler) derivePresent(ctx context.Context, batch *store.Batch, p *provider.Provider, last reading.Record, lastSnap *store.Snapshot) (Report, error) {
	report, err := inspect(ctx, r.DB, batch, p, last, r.askTargets)
	if err != nil {
		return report, err
	}
	now := reading.Record{Reading: p.Remember(report.Held)}
	changed := !lastSnap.Exists() || !now.Equal(last.Reading)
	linksAreUnknown := last.Links.Home == "" && slices.ContainsFunc(p.Domains, report.Held.Has)
	var moves []migration.Route
	// An entry that has waited can start with no change to the document.
	if changed || linksAreUnknown || len(p.Migrations) > 0 {
		if now.Links, moves, err = r.followLinks(ctx, report, last); err != nil {
			return report, err
		}
		if changed || !reflect.DeepEqual(now.Links, last.Links) {
			batch.Put(lastSnap, now)
		}
	}
	if r.VPN != nil {
		if err := r.VPN.Follow(ctx, batch, p, moves); err != nil {
			return report, err
		}
	}
	return report, migration.Follow(ctx, r.DB, batch, p.ID, report.Plan)
}

// deriveDeleted keeps everything for the document's return. Only the plan
// changes: it loses any domain that another provider has taken over, and it
// ends once the document is no longer awaited.
func (r *Reconciler) deriveDeleted(ctx context.Context, batch *store.Batch, id string, last reading.Record, lastSnap *store.Snapshot) (Report, error) {
	held, err := provider.Held(ctx, r.DB, id)
	report := Report{Held: held}
	if err != nil {
		return report, err
	}
	if !lastSnap.Exists() && len(held) == 0 {
		return report, nil
	}
	if last.MissingSince.IsZero() {
		last.MissingSince = time.Now()
		batch.Put(lastSnap, last)
	} else {
		batch.Require(lastSnap)
	}
	// With no domain left, its devices are on their way to a successor, flags and all.
	if len(held) == 0 {
		return report, nil
	}
	if last.Awaited() {
		if report.Plan, _, err = nextPlan(ctx, r.DB, provider.Parse(id, last.Mended), held, last, startNothing); err != nil {
			return report, err
		}
	}
	return report, migration.Follow(ctx, r.DB, batch, id, report.Plan)
}

// tendDeleted looks for a deleted provider's successors, or clears up if it holds nothing more.
func (r *Reconciler) tendDeleted(ctx context.Context, id string, held provider.Holdings) error {
	if len(held) == 0 {
		return r.Devices.Forget(ctx, id)
	}
	return r.offer(ctx, held.Domains()...)
}

// offer reconciles the providers that list a domain which they may now be able to have.
func (r *Reconciler) offer(ctx context.Context, names ...string) error {
	all, err := provider.All(ctx, r.DB)
	if err != nil {
		return err
	}
	for _, p := range all {
		if !slices.ContainsFunc(names, p.Lists) {
			continue
		}
		if _, err := r.Provider(ctx, p.ID); err != nil {
			return err
		}
	}
	return nil
}

// Release ends the reservation of a domain that its provider no longer uses,
// and returns that provider's id. The devices on it lose their seats.
func (r *Reconciler) Release(ctx context.Context, name string) (id string, err error) {
	err = store.Transact(ctx, r.DB, func(batch *store.Batch) error {
		entry, _, err := provider.Lookup(ctx, r.DB, domain.Hash(name))
		if err != nil {
			return err
		}
		if id != "" && entry.ProviderID != id {
			return nil // An earlier try has landed.
		}
		id = entry.ProviderID
		if id == "" {
			return fault.New(fault.NotFound, "no provider holds %s", name)
		}
		p, snap, err := provider.Load(ctx, r.DB, id)
		if err != nil && !fault.Is(err, fault.NotFound) {
			return err
		}
		if p != nil && p.Uses(name) {
			return fault.New(fault.Conflict, "provider %s still uses %s; take it out of domains and migrations first", id, name)
		}
		batch.Require(snap)
		return provider.Unclaim(ctx, r.DB, batch, id, name)
	})
	if err != nil {
		return id, err
	}
	if err := r.Recount(ctx, id, func(int) {}); err != nil {
		return id, err
	}
	return id, r.offer(ctx, name)
}

// Recount reconciles a provider and rebuilds its seats from its devices.
func (r *Reconciler) Recount(ctx context.Context, id string, progress func(n int)) error {
	if _, err := r.Provider(ctx, id); err != nil {
		return err
	}
	// Reconciling a deleted provider can give its domains away, so they are read afterwards.
	held, err := provider.Held(ctx, r.DB, id)
	if err != nil {
		return err
	}
	return r.Devices.Recount(ctx, id, held, progress)
}
