package importing

import (
	"context"
	"maps"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/vpn/link/oldlink"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
	"github.com/signpost-vpn/signpost/shared/vpn/subscription/history"
)

// The most in one request. Each name is a read.
const (
	MaxCustomers = 200
	MaxNames     = 1000
)

// Customers is the request of CustomersStep.
type Customers struct {
	Run
	Customers []Customer `json:"customers"`
}

// Outcome is what came of a customer.
type Outcome string

// The outcomes. A subscription that has been Deleted in Signpost stays so.
const (
	Added     Outcome = "added"
	Updated   Outcome = "updated"
	Unchanged Outcome = "unchanged"
	Deleted   Outcome = "deleted"
)

// Result is one subscription's part in a step.
type Result struct {
	UUID    string  `json:"uuid"`
	Name    string  `json:"name,omitempty"`
	Outcome Outcome `json:"outcome,omitempty"`
}

// Results is the reply of the steps about customers.
type Results struct {
	Items []Result `json:"items"`
}

var (
	errTooMany      = fault.New(fault.TooLarge, "one request takes up to %d customers", MaxCustomers)
	errTooManyNames = fault.New(fault.TooLarge, "the customers of one request may have up to %d names", MaxNames)
)

func (r Customers) check() error {
	if len(r.Customers) > MaxCustomers {
		return errTooMany
	}
	names := 0
	for i, c := range r.Customers {
		if err := c.Check(); err != nil {
			return fault.New(fault.Invalid, "customers[%d]: %v", i, err)
		}
		if slices.ContainsFunc(r.Customers[:i], func(other Customer) bool { return other.Names[0] == c.Names[0] }) {
			return fault.New(fault.Invalid, "customers[%d]: its name is given twice", i)
		}
		names += len(c.Names)
	}
	if names > MaxNames {
		return errTooManyNames
	}
	return nil
}

func (d Importer) importCustomers(ctx context.Context, r Customers) (results Results, err error) {
	if err := r.check(); err != nil {
		return results, err
	}
	p, err := d.panelOf(ctx, r.Run)
	if err != nil {
		return results, err
	}
	var withOtherSlots map[string]Customer
	err = store.Transact(ctx, d.DB, func(batch *store.Batch) error {
		if r.DryRun {
			batch = store.NewBatch(d.DB) // It is never committed.
		}
		found, err := d.match(ctx, p, r.Customers)
		if err != nil {
			return err
		}
		results.Items, withOtherSlots = []Result{}, map[string]Customer{}
		var changed []*subscription.Subscription
		for i, s := range found.assign(r.Customers) {
			c, outcome := r.Customers[i], Updated
			if s == nil {
				s, outcome = newSubscription(p, c), Added
			}
			switch {
			case s.Deleted:
				outcome = Deleted
			case outcome == Updated && hasOtherSlots(s, c):
				withOtherSlots[s.UUID] = c
				found.point(batch, c.Token, s)
			case d.update(s, p, c):
				changed = append(changed, s)
				found.point(batch, c.Token, s)
			default:
				outcome = Unchanged
			}
			results.Items = append(results.Items, Result{UUID: s.UUID, Outcome: outcome})
		}
		return d.save(ctx, batch, changed)
	})
	if err != nil || r.DryRun {
		return results, err
	}
	return results, d.updateWhole(ctx, p, withOtherSlots)
}

// updateWhole reads subscriptions with their devices, which can be large, and so takes a few at a time.
func (d Importer) updateWhole(ctx context.Context, p oldlink.Panel, byID map[string]Customer) error {
	const few = 10
	for ids := range slices.Chunk(slices.Collect(maps.Keys(byID)), few) {
		err := store.Transact(ctx, d.DB, func(batch *store.Batch) error {
			found, err := subscription.ByID(ctx, d.DB, ids)
			if err != nil {
				return err
			}
			var changed []*subscription.Subscription
			for id, s := range found {
				if !s.Deleted && d.update(s, p, byID[id]) {
					changed = append(changed, s)
				}
			}
			return d.save(ctx, batch, changed)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// update merges a customer into its subscription, and reports whether that has changed anything.
func (d Importer) update(s *subscription.Subscription, p oldlink.Panel, c Customer) (changed bool) {
	if changed = merge(s, p, c, time.Now()); changed {
		s.Log(d.By, history.Imported, nil, p.Kind)
	}
	return changed
}

// save refuses a subscription that has gone ahead in a rename.
func (d Importer) save(ctx context.Context, batch *store.Batch, changed []*subscription.Subscription) error {
	if slices.ContainsFunc(changed, func(s *subscription.Subscription) bool { return s.ProviderID != d.Provider.ID }) {
		return fault.New(fault.Conflict, "the provider is being renamed; import again under its new id")
	}
	return subscription.Save(ctx, d.DB, batch, changed...)
}

// matches are the subscriptions that a page of customers may have already, without their devices.
type matches struct {
	panel oldlink.Panel
	// byID loses each as it is taken. links has the documents of the stored tokens.
	byID  map[string]*subscription.Subscription
	links map[string]*store.Snapshot
}

func (d Importer) match(ctx context.Context, p oldlink.Panel, customers []Customer) (m matches, err error) {
	m = matches{panel: p, links: map[string]*store.Snapshot{}}
	var tokens []string
	var refs []*firestore.DocumentRef
	for _, c := range customers {
		if c.Token != "" && !slices.Contains(tokens, c.Token) {
			tokens, refs = append(tokens, c.Token), append(refs, p.Ref(d.DB, c.Token))
		}
	}
	if len(refs) > 0 {
		snaps, err := d.DB.GetAll(ctx, refs)
		if err != nil {
			return m, err
		}
		for i, snap := range snaps {
			m.links[tokens[i]] = snap
		}
	}
	var ids []string
	for _, c := range customers {
		ids = append(ids, m.named(c)...)
		if id := m.linked(c.Token); id != "" {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	m.byID, err = subscription.ByID(ctx, d.DB, slices.Compact(ids), subscription.DevicesField)
	return m, err
}

func (m matches) named(c Customer) (ids []string) {
	for _, name := range c.Names {
		ids = append(ids, m.panel.UUIDOf(name))
	}
	return ids
}

func (m matches) linked(token string) (id string) {
	if snap := m.links[token]; snap != nil {
		id, _ = snap.Data()["uuid"].(string)
	}
	return id
}

// assign returns each customer's subscription, or nil for a new one. The panel can change a name or a link, so it goes by names, and then by links.
func (m matches) assign(customers []Customer) []*subscription.Subscription {
	assigned := make([]*subscription.Subscription, len(customers))
	take := func(i int, ids ...string) {
		for _, id := range ids {
			if assigned[i] == nil {
				assigned[i] = m.byID[id]
				delete(m.byID, id)
			}
		}
	}
	for i, c := range customers {
		take(i, m.named(c)[0])
	}
	for i, c := range customers {
		take(i, append(m.named(c), m.linked(c.Token))...)
	}
	return assigned
}

// point makes a stored token lead to a subscription.
func (m matches) point(batch *store.Batch, token string, s *subscription.Subscription) {
	if snap := m.links[token]; snap != nil && m.linked(token) != s.UUID {
		batch.Put(snap, oldlink.Stored{ProviderID: s.ProviderID, UUID: s.UUID})
		delete(m.links, token)
	}
}
