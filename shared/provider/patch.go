package provider

import (
	"context"
	"encoding/json"
	"maps"
	"reflect"
	"slices"

	"cloud.google.com/go/firestore"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/lazy"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/internal/store"
	"github.com/signpost-vpn/signpost/shared/wire/domain"
)

const onlyTheOperator = "only the operator can change the terms of Premium"

// notEditable has the keys that a provider may not patch, each with the reason.
var notEditable = map[string]string{
	"isPremium": onlyTheOperator, "premiumUntil": onlyTheOperator, "maxDevices": onlyTheOperator, "releaseIdleAfterDays": onlyTheOperator,
	"status":     "only Signpost writes the status",
	"domains":    "cannot be written directly; a domain needs proof, through /api/provider/domains",
	"migrations": "cannot be written directly; use /api/provider/migrations",
}

func isField(key string) bool {
	return slices.ContainsFunc(Fields, func(f schema.Field) bool { return f.Key == key })
}

// Revision changes whenever the fields that a provider may patch do.
func (p *Provider) Revision() string {
	fields := p.AsTyped.Plain()
	maps.DeleteFunc(fields, func(key string, _ any) bool { return notEditable[key] != "" })
	text, _ := json.Marshal(fields)
	return domain.Hash(string(text))[:16]
}

// Patch applies a provider's own JSON merge patch, which build makes from the
// provider as it is now. A patch that adds a problem is refused whole; problems
// that were there already stop nothing.
func Patch(ctx context.Context, db *firestore.Client, id string, build func(current *Provider) (map[string]any, error)) error {
	return Edit(ctx, db, id, func(doc map[string]any) error {
		before := Parse(id, doc)
		patch, err := build(before)
		if err != nil {
			return err
		}
		merged, after, err := before.patched(patch)
		if err != nil {
			return err
		}
		clean := after.Values.Plain()
		for key := range patch {
			// The clean form would drop a bad value that somebody typed earlier.
			if doc[key] = merged[key]; !slices.ContainsFunc(after.Problems, func(p fault.Problem) bool { return p.Within(key) }) {
				doc[key] = clean[key]
			}
			if doc[key] == nil {
				delete(doc, key)
			}
		}
		return nil
	})
}

// TryPatch says why Patch would refuse a patch, and changes nothing.
func (p *Provider) TryPatch(patch map[string]any) error {
	_, _, err := Parse(p.ID, p.Raw).patched(patch)
	return err
}

func (p *Provider) patched(patch map[string]any) (merged map[string]any, after *Provider, err error) {
	for _, key := range slices.Sorted(maps.Keys(patch)) {
		if err := mayPatch(key); err != nil {
			return nil, nil, err
		}
	}
	merged = MergePatch(p.Raw, patch)
	known := slices.Clone(p.Problems)
	if len(oversized(merged)) > 0 && store.Size(merged) <= store.Size(p.Raw) {
		known = append(known, oversized(merged)...) // Smaller is a step in the right direction.
	}
	after = Parse(p.ID, merged)
	added := slices.DeleteFunc(slices.Clone(after.Problems), func(problem fault.Problem) bool {
		at := slices.IndexFunc(known, func(old fault.Problem) bool { return isSameProblem(old, problem) })
		if at >= 0 {
			known = slices.Delete(known, at, at+1)
		}
		return at >= 0
	})
	if err := fault.Fields(added...); err != nil {
		return nil, nil, err
	}
	if after.Values.Flawed() && len(after.Problems) >= schema.MaxProblems {
		return nil, nil, fault.Fields(after.Problems...) // The list is full, and could be hiding a new one.
	}
	return merged, after, nil
}

var listPlace = lazy.Pattern(`\[\d+\]`)

// isSameProblem allows for an item that has moved in its list.
func isSameProblem(a, b fault.Problem) bool {
	return a.Message == b.Message && listPlace().ReplaceAllString(a.Field, "") == listPlace().ReplaceAllString(b.Field, "")
}

func mayPatch(key string) error {
	if reason := notEditable[key]; reason != "" {
		problem := fault.At(key, lang.Text{EN: reason})
		return &fault.Error{Code: fault.Forbidden, Message: lang.Text{EN: key + ": " + reason}, Problems: []fault.Problem{problem}}
	}
	if isField(key) {
		return nil
	}
	return fault.Fields(fault.At(schema.Shorten(key, 60), schema.UnknownField(key, Fields)))
}

// MergePatch returns target with a patch applied, as RFC 7396 defines it. It changes neither.
func MergePatch(target, patch map[string]any) map[string]any {
	merged := map[string]any{}
	maps.Copy(merged, target)
	for key, value := range patch {
		nested, isObject := value.(map[string]any)
		switch {
		case value == nil:
			delete(merged, key)
		case isObject:
			base, _ := merged[key].(map[string]any)
			merged[key] = MergePatch(base, nested)
		default:
			merged[key] = value
		}
	}
	return merged
}

// Edit changes a provider's document as it was typed, and writes the top-level
// fields that differ. If somebody else gets in first, change runs again on their version.
func Edit(ctx context.Context, db *firestore.Client, id string, change func(doc map[string]any) error) error {
	return store.Transact(ctx, db, func(batch *store.Batch) error {
		_, snap, err := Load(ctx, db, id)
		if err != nil {
			return err
		}
		doc := snap.Data()
		if err := change(doc); err != nil {
			return err
		}
		writeDifference(batch, snap, snap.Data(), doc)
		return nil
	})
}

func writeDifference(batch *store.Batch, snap *store.Snapshot, before, after map[string]any) {
	changed := map[string]any{}
	for key := range before {
		if _, kept := after[key]; !kept {
			changed[key] = firestore.Delete
		}
	}
	for key, value := range after {
		if !reflect.DeepEqual(value, before[key]) {
			changed[key] = value
		}
	}
	batch.UpdateKeys(snap, changed)
}
