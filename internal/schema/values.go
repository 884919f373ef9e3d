package schema

import (
	"maps"
	"slices"
	"time"
)

// Values is a clean object. Its accessors give the zero value for a key that
// was absent or unreadable.
type Values map[string]any

// unreadable stands where a value was given and could not be read. Some fields
// must fail closed, so that is kept apart from a value that was left out.
type unreadable struct{}

// flawKey marks an object that had a problem. No field has this key.
const flawKey = ""

// Flawed reports whether reading the object, or any part of it, met a problem.
func (v Values) Flawed() bool { return v.Unreadable(flawKey) }

func get[T any](v Values, key string) T {
	value, _ := v[key].(T)
	return value
}

// Has reports whether key was given and readable.
func (v Values) Has(key string) bool { return v[key] != nil && !v.Unreadable(key) }

// Unreadable reports whether key was given and could not be read.
func (v Values) Unreadable(key string) bool {
	_, bad := v[key].(unreadable)
	return bad
}

// Lacking reports whether key is unreadable, or is a list with an unreadable item.
func (v Values) Lacking(key string) bool {
	return v.Unreadable(key) || slices.Contains(get[[]any](v, key), any(unreadable{}))
}

// Text returns a text field.
func (v Values) Text(key string) string { return get[string](v, key) }

// Flag returns a true-or-false field.
func (v Values) Flag(key string) bool { return get[bool](v, key) }

// Int returns a whole-number field.
func (v Values) Int(key string) int64 { return get[int64](v, key) }

// Float returns a number field.
func (v Values) Float(key string) float64 { return get[float64](v, key) }

// Time returns a date field.
func (v Values) Time(key string) time.Time { return get[time.Time](v, key) }

// Object returns a nested object.
func (v Values) Object(key string) Values { return get[Values](v, key) }

// Texts returns a list of texts.
func (v Values) Texts(key string) []string {
	var texts []string
	for _, item := range get[[]any](v, key) {
		if text, ok := item.(string); ok {
			texts = append(texts, text)
		}
	}
	return texts
}

// Objects returns a list of objects, with nil for each unreadable one, so that
// positions match what was typed.
func (v Values) Objects(key string) []Values {
	items := get[[]any](v, key)
	objects := make([]Values, len(items))
	for i, item := range items {
		objects[i], _ = item.(Values)
	}
	return objects
}

// Expanded returns the readable items of a list of Abbreviable objects, whose first field has the key first.
func (v Values) Expanded(key, first string) (objects []Values) {
	for _, item := range get[[]any](v, key) {
		switch item := item.(type) {
		case Values:
			objects = append(objects, item)
		case string:
			objects = append(objects, Values{first: item})
		}
	}
	return objects
}

// Plain returns a copy of only the readable values, fit for JSON and Firestore.
func (v Values) Plain() map[string]any {
	out := map[string]any{}
	for key, value := range v {
		if v.Has(key) {
			out[key] = plain(value)
		}
	}
	return out
}

func plain(value any) any {
	switch v := value.(type) {
	case Values:
		return v.Plain()
	case []any:
		items := []any{}
		for _, item := range v {
			if _, bad := item.(unreadable); !bad {
				items = append(items, plain(item))
			}
		}
		return items
	default:
		return value
	}
}

// Over lays v over base, field by field.
func (v Values) Over(base Values) Values {
	merged := Values{}
	maps.Copy(merged, base)
	for key, value := range v {
		if nested, ok := value.(Values); ok {
			merged[key] = nested.Over(base.Object(key))
		} else if v.Has(key) {
			merged[key] = value
		}
	}
	return merged
}

// Defaults returns the default of each field that has one.
func Defaults(fields []Field) Values {
	defaults := Values{}
	for _, f := range fields {
		if f.Default != nil {
			defaults[f.Key] = f.Default
		}
	}
	return defaults
}
