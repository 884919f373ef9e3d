package migration

import (
	"context"
	"slices"
	"time"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/device"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Entry is a route as a person asks for it.
type Entry struct {
	Route
	// Unchecked starts it even if its target serves no links.
	Unchecked bool `json:"unchecked,omitempty"`
}

// ReadEntry reads one entry as it would be typed into the migrations list.
func ReadEntry(raw map[string]any) (Entry, error) {
	values, problems := schema.Read(provider.MigrationFields, raw)
	values = values.Over(schema.Defaults(provider.MigrationFields))
	r := Route{From: values.Text("from"), To: values.Text("to"), Percent: values.Int("percent")}
	return Entry{Route: r, Unchecked: values.Flag("unchecked")}, fault.Fields(problems...)
}

// put writes the entry into a provider's document, in place of any that leaves the same domain.
func (e Entry) put(doc map[string]any) {
	typed := map[string]any{"from": e.From, "to": e.To}
	if e.Percent != 100 {
		typed["percent"] = e.Percent
	}
	if e.Unchecked {
		typed["unchecked"] = true
	}
	remove(doc, e.From)
	doc["migrations"] = append(schema.AsList(doc["migrations"]), typed)
}

// Start makes the edit that a person would make in the console, in place of any
// entry that leaves the same domain. An entry that would be a problem is refused.
func Start(ctx context.Context, db *firestore.Client, providerID string, e Entry) error {
	return provider.Edit(ctx, db, providerID, func(doc map[string]any) error {
		_, err := propose(ctx, db, providerID, doc, e)
		return err
	})
}

// Withdraw removes the entry that leaves a domain. Flags that are still set get cleared.
func Withdraw(ctx context.Context, db *firestore.Client, providerID, from string) error {
	found := false
	return provider.Edit(ctx, db, providerID, func(doc map[string]any) error {
		if remove(doc, from) {
			found = true // It stays true for a second try, whose first may have landed.
		}
		if !found {
			return fault.Say(fault.NotFound, lang.T("no migration leaves %s", "переезда с %s нет").F(from))
		}
		return nil
	})
}

// Preview returns how many devices Start would flag. It reads every device of the provider.
func Preview(ctx context.Context, db *firestore.Client, providerID string, r Route) (int64, error) {
	_, snap, err := provider.Load(ctx, db, providerID)
	if err != nil {
		return 0, err
	}
	plan, err := propose(ctx, db, providerID, snap.Data(), Entry{Route: r})
	if err != nil {
		return 0, err
	}
	s := newSteering(plan)
	return device.CountWhere(ctx, device.Of(db, providerID), func(d device.Device) bool {
		waitsAlready := s.sources[d.DomainHash] == r.From && s.target(d) != ""
		return waitsAlready || s.Visit(d).Push
	})
}

// PreviewWithdrawal returns how many flags Withdraw would clear.
func PreviewWithdrawal(ctx context.Context, db *firestore.Client, providerID, from string) (int64, error) {
	plan, err := Current(ctx, db, providerID)
	if err != nil {
		return 0, err
	}
	plan.Routes = slices.DeleteFunc(plan.Routes, func(r Route) bool { return r.From == from })
	s, flagged := newSteering(plan), device.Of(db, providerID).Where("subscriptionNeedsSync", "==", true)
	return device.CountWhere(ctx, flagged, func(d device.Device) bool { return s.target(d) == "" })
}

// propose puts an entry into doc, and returns the plan that results once the entry runs.
func propose(ctx context.Context, db *firestore.Client, providerID string, doc map[string]any, e Entry) (Plan, error) {
	e.put(doc)
	p := provider.Parse(providerID, doc)
	held, err := provider.WouldHold(ctx, db, p)
	if err != nil {
		return Plan{}, err
	}
	at := slices.IndexFunc(p.Migrations, func(m provider.Migration) bool { return m.From == e.From })
	if at < 0 {
		return Plan{}, fault.New(fault.Invalid, "a provider may have at most %d migrations", provider.MaxDomains)
	}
	if problem, bad := check(p, held, p.Migrations[at]); bad {
		problem.Field = problem.Field[len(p.Migrations[at].Path)+1:]
		return Plan{}, fault.Fields(problem)
	}
	current, err := Current(ctx, db, providerID)
	wanted, _ := Check(p, held)
	return Succession{Provider: p, Held: held, Current: current, Wanted: wanted}.Plan(nil, time.Now()), err
}

func remove(doc map[string]any, from string) bool {
	entries := schema.AsList(doc["migrations"])
	kept := slices.DeleteFunc(slices.Clone(entries), func(entry any) bool {
		raw, _ := entry.(map[string]any)
		values, _ := schema.Read(provider.MigrationFields, raw)
		return values.Text("from") == from
	})
	doc["migrations"] = kept
	return len(kept) < len(entries)
}

// Replace makes the migrations of a document follow a domain that was typed over
// another. occupied says whether anybody is on the old one.
func Replace(doc map[string]any, from, to string, occupied bool) {
	// Typing an earlier domain back turns its migration round.
	remove(doc, to)
	if occupied {
		Entry{Route: Route{From: from, To: to, Percent: 100}}.put(doc)
		return
	}
	for _, typed := range schema.AsList(doc["migrations"]) {
		raw, _ := typed.(map[string]any)
		if e, err := ReadEntry(raw); err == nil && e.To == from {
			e.To = to
			e.put(doc)
		}
	}
}
