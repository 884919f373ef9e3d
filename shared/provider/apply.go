package provider

import (
	"context"
	"maps"
	"reflect"
	"slices"
	"strings"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/provider/versions"
)

// ExportedKey is the field of an exported file that names the version which it was exported at.
const ExportedKey = "exportedVersion"

// Export returns a provider's document as it is stored, so that a value with a problem is not lost.
func Export(ctx context.Context, db *firestore.Client, id string) (map[string]any, error) {
	p, _, err := Load(ctx, db, id)
	if err != nil {
		return nil, err
	}
	file := maps.Clone(p.Raw)
	file["id"], file[ExportedKey] = id, versions.IDOf(p.Raw)
	return file, nil
}

// Rewrite is an operator's change to a provider's document, from a file or from its history. It creates a document that is missing.
type Rewrite struct {
	ProviderID string
	rewrite    func(stored map[string]any) map[string]any
	// named has the values of a file by their paths, and is nil for a version. exported is the file's ExportedKey.
	named    map[string]any
	exported string
}

// Applying returns the rewrite that changes only what a file names. A null or empty value removes its field.
func Applying(id string, file map[string]any) Rewrite {
	exported, _ := file[ExportedKey].(string)
	file = withoutStatus(file)
	delete(file, ExportedKey)
	clean := tidy(file)
	return Rewrite{
		ProviderID: id, named: leaves(MergePatch(file, clean)), exported: strings.TrimSpace(exported),
		rewrite: func(stored map[string]any) map[string]any {
			return tidy(MergePatch(MergePatch(tidy(stored), removals(file)), clean))
		},
	}
}

// removals returns the merge patch that removes what a file leaves empty.
func removals(file map[string]any) map[string]any {
	patch := map[string]any{}
	for key, value := range file {
		object, _ := value.(map[string]any)
		if nested := removals(object); len(nested) > 0 {
			patch[strings.TrimSpace(key)] = nested
		} else if schema.Blank(value) {
			patch[strings.TrimSpace(key)] = nil
		}
	}
	return patch
}

// Outcome is what a rewrite would come to.
type Outcome struct {
	Before, After *Provider
	Changes       []Change
	// StillOnSale are the other prices of each list that changes.
	StillOnSale []Change
	// Creates is set if there is no document yet.
	Creates bool
}

// Reverts reports whether any of the changes does.
func (o Outcome) Reverts() bool {
	return slices.ContainsFunc(o.Changes, func(c Change) bool { return c.Reverts })
}

// On returns the outcome of the rewrite for a stored document, which is nil if there is none.
func (r Rewrite) On(stored map[string]any) Outcome {
	after := r.rewrite(withoutStatus(stored))
	changes := changesBetween(tidy(stored), tidy(after))
	return Outcome{
		Before: Parse(r.ProviderID, stored), After: Parse(r.ProviderID, after),
		Changes: changes, StillOnSale: pricesLeftAsTheyAre(tidy(after), changes), Creates: stored == nil,
	}
}

// Names reports whether a file sets the field of a problem, or a part of it.
func (r Rewrite) Names(problem fault.Problem) bool {
	for path := range r.named {
		if problem.Within(path) || (fault.Problem{Field: path}).Within(problem.Field) {
			return true
		}
	}
	return false
}

// Preview returns the outcome for the document as it is now, and changes nothing.
func (r Rewrite) Preview(ctx context.Context, db *firestore.Client) (Outcome, error) {
	_, snap, err := Load(ctx, db, r.ProviderID)
	if err != nil && !fault.Is(err, fault.NotFound) {
		return Outcome{}, err
	}
	o := r.On(snap.Data())
	if r.named == nil || o.Creates || r.exported == versions.IDOf(o.Before.Raw) {
		return o, nil
	}
	return o, r.markReverts(ctx, db, o)
}

// markReverts holds each value that would change against the one that the file's author knew: the one that
// an earlier apply has set, or else the exported one. The author of a file written by hand is taken to know
// the operator's own fields as the oldest version has them, and none of the provider's.
func (r Rewrite) markReverts(ctx context.Context, db *firestore.Client, o Outcome) error {
	h, err := versions.Load(ctx, db, r.ProviderID)
	if err != nil {
		return err
	}
	base := r.exported
	if base == "" && len(h.Versions) > 0 {
		base = h.Versions[len(h.Versions)-1].ID
	}
	var known map[string]any
	if h.Has(base) {
		doc, err := versions.Document(ctx, db, r.ProviderID, base)
		if err != nil {
			return err
		}
		known = leaves(tidy(doc))
	}
	for i, c := range o.Changes {
		if applied, found := h.Applied.Values[c.Field]; found && h.Applied.Exported == r.exported {
			o.Changes[i].Reverts = applied != versions.IDOf(c.From)
		} else if r.exported == "" && c.From != nil && notEditable[c.Field] == "" {
			o.Changes[i].Reverts = true
		} else {
			// Once the exported version is forgotten, any difference may be somebody's edit.
			o.Changes[i].Reverts = known == nil || !reflect.DeepEqual(known[c.Field], c.From)
		}
	}
	return nil
}

// Commit writes the document, provided that it still changes no more than a preview has shown.
func (r Rewrite) Commit(ctx context.Context, db *firestore.Client, shown Outcome) error {
	if _, err := loadHistory(ctx, db, r.ProviderID); err != nil && !fault.Is(err, fault.NotFound) {
		return err
	}
	err := store.Transact(ctx, db, func(batch *store.Batch) error {
		snap, err := store.Get(ctx, Ref(db, r.ProviderID))
		if err != nil {
			return err
		}
		o := r.On(snap.Data())
		for _, c := range o.Changes {
			same := func(other Change) bool { return other.Field == c.Field && reflect.DeepEqual(other.From, c.From) }
			if !slices.ContainsFunc(shown.Changes, same) {
				return fault.New(fault.Conflict, "%s has just been edited, so nothing was changed; run this again", c.Field)
			}
		}
		if o.Creates {
			batch.Create(snap.Ref, o.After.Raw)
		} else {
			writeDifference(batch, snap, o.Before.Raw, o.After.Raw)
		}
		return nil
	})
	if err != nil || r.named == nil {
		return err
	}
	applied, stored := versions.Applied{Exported: r.exported, Values: map[string]string{}}, leaves(shown.After.Raw)
	for path := range r.named {
		applied.Values[path] = versions.IDOf(stored[path])
	}
	return versions.NoteApplied(ctx, db, r.ProviderID, applied)
}
