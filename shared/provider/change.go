package provider

import (
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// Change is the difference between two documents in one field. A list counts as one field.
type Change struct {
	Field string `json:"field"`
	// From is nil for a field that is added, and To for one that is removed.
	From any `json:"from"`
	To   any `json:"to"`
	// Reverts is set if a file would overwrite what somebody has edited since it was exported.
	Reverts bool `json:"reverts,omitempty"`
}

func changesBetween(before, after map[string]any) []Change {
	from, to := leaves(before), leaves(after)
	both := maps.Clone(from)
	maps.Copy(both, to)
	changes := []Change{}
	for _, path := range slices.Sorted(maps.Keys(both)) {
		if !reflect.DeepEqual(from[path], to[path]) {
			changes = append(changes, Change{Field: path, From: from[path], To: to[path]})
		}
	}
	return changes
}

// leaves returns each value of a document that is not an object, by its path.
func leaves(doc map[string]any) map[string]any {
	found := map[string]any{}
	for key, value := range doc {
		object, isObject := value.(map[string]any)
		if !isObject {
			found[key] = value
		}
		for path, leaf := range leaves(object) {
			found[key+"."+path] = leaf
		}
	}
	return found
}

// tidy returns a document in its clean form, so that two spellings of a value compare equal.
// A top-level field that has a problem stays as it was typed, since its clean form would lose something.
func tidy(doc map[string]any) map[string]any {
	p := Parse("", doc)
	clean := p.Values.Plain()
	for typedKey, value := range p.Raw {
		key := strings.TrimSpace(typedKey)
		hasProblem := slices.ContainsFunc(p.Problems, func(problem fault.Problem) bool { return problem.Within(key) })
		if hasProblem || !isField(key) || len(p.Problems) >= schema.MaxProblems {
			clean[key] = value
		}
	}
	return clean
}

// pricesLeftAsTheyAre returns the prices that stay beside a changed one in its list. Only a price list has numbers for keys.
func pricesLeftAsTheyAre(doc map[string]any, changes []Change) (left []Change) {
	values := leaves(doc)
	for _, path := range slices.Sorted(maps.Keys(values)) {
		list := strings.TrimRight(path, "0123456789")
		isInList := func(c Change) bool { return strings.HasPrefix(c.Field, list) }
		isChanged := slices.ContainsFunc(changes, func(c Change) bool { return c.Field == path })
		if strings.HasSuffix(list, ".") && slices.ContainsFunc(changes, isInList) && !isChanged {
			left = append(left, Change{Field: path, From: values[path], To: values[path]})
		}
	}
	return left
}
