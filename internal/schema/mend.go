package schema

import (
	"fmt"
	"slices"
)

// Past is what stood at one place of a document when it was last read.
type Past struct {
	// Typed is what was typed there, and Mended what Mend made of it.
	Typed, Mended any
	// Unknown is set if the document has never been read.
	Unknown bool
}

// At returns the past of one key of an object.
func (p Past) At(key string) Past {
	return Past{Typed: ValueAt(p.Typed, key), Mended: ValueAt(p.Mended, key), Unknown: p.Unknown}
}

// ValueAt returns what was typed under a key of an object, with or without spaces around the key.
func ValueAt(object any, key string) any { return withTrimmedKeys(object)[key] }

// Mend returns typed with the last good value in place of each slip, so that a
// slip neither takes anything away nor gives it. With no past, what cannot be
// read stays unreadable.
//
// A slip is a value that cannot be read, a misspelt key, or whatever vanished
// from an object or a list in the edit that put something strange into it.
func Mend(fields []Field, typed map[string]any, past Past) map[string]any {
	typed = withTrimmedKeys(typed)
	strays := StrayKeys(fields, typed)
	strayIsNew := slices.ContainsFunc(strays, func(key string) bool { return past.At(key).Typed == nil })
	mended := map[string]any{}
	for _, f := range fields {
		before := past.At(f.Key)
		misspelt := slices.ContainsFunc(strays, func(key string) bool { return Misspells(key, f.Key) })
		var value any
		switch {
		case !Blank(typed[f.Key]):
			value = mendValue(f.Type, typed[f.Key], before)
		case misspelt && past.Unknown:
			value = []any{map[string]any{"misspelt": true}} // No type reads this.
		case misspelt, strayIsNew:
			value = before.Mended
		case len(strays) > 0 && Blank(before.Typed):
			value = before.Mended // An earlier stray still stands for it.
		}
		if value != nil {
			mended[f.Key] = value
		}
	}
	return mended
}

func mendValue(t Type, typed any, past Past) any {
	if object, isObject := typed.(map[string]any); isObject && t.Kind == KindObject {
		return Mend(t.Fields, object, past)
	}
	if t.Kind == KindList && t.Min == 0 {
		return mendList(t, typed, past)
	}
	if _, readable := readAlone(t, typed); readable || past.Unknown {
		return typed
	}
	return past.Mended
}

func mendList(t Type, typed any, past Past) []any {
	identify := func(item any) string { return identity(*t.Item, item) }
	past.Typed, past.Mended = t.Items(past.Typed), t.Items(past.Mended)
	items := slices.Clone(t.Items(typed))
	lostItems := LostToSlips(items, past, identify)
	typedBefore, mendedBefore := byName(past.Typed, identify), byName(past.Mended, identify)
	var strays []string
	for i, item := range items {
		name := identify(item)
		if name == "" {
			strays = append(strays, fmt.Sprint(namingPart(*t.Item, item)))
			continue
		}
		before := Past{Typed: typedBefore[name].value, Mended: mendedBefore[name].value, Unknown: past.Unknown}
		// Without its slip, a new one would pass for its abbreviation.
		if t.Item.abbreviable && before.Mended == nil {
			before.Unknown = true
		}
		items[i] = mendValue(*t.Item, item, before)
	}
	// Order can matter, so each goes back to where it was.
	for _, lost := range lostItems {
		name := identify(lost)
		if t.standsFor != nil && !slices.ContainsFunc(strays, func(stray string) bool { return t.standsFor(stray, name) }) {
			continue
		}
		items = slices.Insert(items, min(mendedBefore[name].position, len(items)), lost)
	}
	return items
}

// LostToSlips returns the earlier items of a list that its strange items stand
// for. identify names an item, or returns "" for a strange one.
func LostToSlips(typed []any, past Past, identify func(item any) string) (lost []any) {
	var hasStray, strayIsNew bool
	spelledBefore := byName(past.Typed, func(item any) string { return fmt.Sprint(item) })
	for _, item := range typed {
		if Blank(item) || identify(item) != "" {
			continue
		}
		hasStray = true
		if spelledBefore[fmt.Sprint(item)].value == nil {
			strayIsNew = true
		}
	}
	if !hasStray {
		return nil
	}
	typedNow, typedBefore := byName(typed, identify), byName(past.Typed, identify)
	for _, item := range AsList(past.Mended) {
		name := identify(item)
		if name == "" || typedNow[name].value != nil {
			continue
		}
		lostEarlier := typedBefore[name].value == nil
		if strayIsNew || lostEarlier {
			lost = append(lost, item)
		}
	}
	return lost
}

type listItem struct {
	value    any
	position int
}

// byName has the first item of each name.
func byName(list any, identify func(any) string) map[string]listItem {
	named := map[string]listItem{}
	for i, item := range slices.Backward(AsList(list)) {
		named[identify(item)] = listItem{item, i}
	}
	return named
}

// identity tells an item of a list from the others: by its value, or for an object by its first field.
func identity(t Type, item any) string {
	if t.Kind == KindObject {
		return identity(t.Fields[0].Type, namingPart(t, item))
	}
	if clean, readable := readAlone(t, item); readable && !Blank(item) {
		return fmt.Sprint(clean)
	}
	return ""
}

// namingPart returns an object's first field, or else the item itself.
func namingPart(t Type, item any) any {
	_, isObject := item.(map[string]any)
	if t.Kind != KindObject || t.abbreviable && !isObject {
		return item
	}
	return ValueAt(item, t.Fields[0].Key)
}

func readAlone(t Type, value any) (clean any, readable bool) {
	r := &reader{}
	clean, _ = r.value("", t, value)
	return clean, r.failures == 0
}

// StrayKeys returns the keys of an object that its table does not have.
func StrayKeys(fields []Field, object any) (strays []string) {
	for key := range withTrimmedKeys(object) {
		if !slices.ContainsFunc(fields, func(f Field) bool { return f.Key == key }) {
			strays = append(strays, key)
		}
	}
	slices.Sort(strays)
	return strays
}

// Misspells reports whether typed is plainly meant for key: the same but for
// case, separators and a letter or two.
func Misspells(typed, key string) bool {
	return distance(typed, key) <= min(2, len(key)/2)
}

func withTrimmedKeys(value any) map[string]any {
	object, _ := value.(map[string]any)
	trimmed := make(map[string]any, len(object))
	for key, field := range object {
		if _, exact := object[trim(key)]; !exact || key == trim(key) {
			trimmed[trim(key)] = field
		}
	}
	return trimmed
}
