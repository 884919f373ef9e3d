package schema

import (
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// Object is a map with the given fields.
func Object(fields ...Field) Type {
	return Type{Kind: KindObject, Fields: fields, Expect: lang.T("a map", "объект"),
		read: func(r *reader, path string, value any) (any, bool) {
			raw, ok := value.(map[string]any)
			if !ok {
				return nil, false
			}
			return r.object(path, fields, raw), true
		}}
}

// Abbreviable is an Object that may be given as the text of its first field alone, and then stays a text.
// Read a list of them with Values.Expanded.
func Abbreviable(fields ...Field) Type {
	t, first := Object(fields...), fields[0].Type
	whole := t.read
	t.abbreviable, t.Expect = true, first.Expect
	t.read = func(r *reader, path string, value any) (any, bool) {
		if _, isObject := value.(map[string]any); isObject {
			return whole(r, path, value)
		}
		return first.read(r, path, value)
	}
	return t
}

var tooManyItems = lang.T("expected at most %d items, got %d", "ожидается не больше %d элементов, получено: %d")

// List is up to most items. A bad item costs only itself, and a lone value
// counts as a list of one.
func List(item Type, most int) Type {
	return Type{Kind: KindList, Item: &item, Max: int64(most),
		Expect: lang.T("a list of up to %d, each %s", "список (не больше %d), каждый элемент: %s").F(most, item.Expect),
		read: func(r *reader, path string, value any) (any, bool) {
			items := AsList(value)
			if len(items) > most {
				r.report(path, tooManyItems.F(most, len(items)))
				items = items[:most]
			}
			clean := make([]any, len(items))
			for i, raw := range items {
				clean[i] = unreadable{}
				if Blank(raw) {
					continue
				}
				if v, ok := r.value(fmt.Sprintf("%s[%d]", path, i), item, raw); ok {
					clean[i] = v
				}
			}
			return clean, true
		}}
}

// AsList returns the items of a value that was typed where a list belongs.
func AsList(value any) []any {
	if items, isList := value.([]any); isList {
		return items
	}
	if Blank(value) {
		return []any{}
	}
	return []any{value}
}

// Words is a List whose items hold no spaces or commas, so that one string can
// list several.
func Words(item Type, most int) Type {
	t := List(item, most)
	list := t.read
	t.Words, t.read = true, func(r *reader, path string, value any) (any, bool) { return list(r, path, AsWords(value)) }
	return t
}

// AsWords is AsList for a list of words.
func AsWords(value any) []any {
	if text, isText := value.(string); isText {
		return words(text)
	}
	items := []any{}
	for _, item := range AsList(value) {
		// A second URL would otherwise pass for a part of the first one's path.
		if text, _ := item.(string); secondURL.MatchString(text) {
			items = append(items, words(text)...)
		} else {
			items = append(items, item)
		}
	}
	return items
}

var secondURL = regexp.MustCompile(`(?i)\S[\s,;]+https?://`)

func words(text string) []any {
	items := []any{}
	for word := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' || c == ';' || unicode.IsSpace(c) }) {
		items = append(items, word)
	}
	return items
}

// Pasted is a List of texts, in which split may find several in one string. An item that cannot
// be read keeps alive the earlier items that it standsFor, or with nil all that left as it came.
func Pasted(item Type, most int, split func(text string, inList bool) []string, standsFor func(stray, earlier string) bool) Type {
	t := List(item, most)
	t.split, t.standsFor = split, standsFor
	t.read = func(r *reader, path string, value any) (any, bool) {
		_, isList := value.([]any)
		clean := []any{}
		for position, typed := range AsList(value) {
			for _, raw := range t.pieces(typed, isList) {
				if len(clean) == most {
					r.report(path, tooManyItems.F(most, len(t.Items(value))))
					return clean, true
				}
				if !isList {
					position = len(clean)
				}
				v, ok := r.value(fmt.Sprintf("%s[%d]", path, position), item, raw)
				if !ok {
					v = unreadable{}
				}
				clean = append(clean, v)
			}
		}
		return clean, true
	}
	return t
}

// Items returns what a list of type t takes as its items.
func (t Type) Items(value any) []any {
	if t.Words {
		return AsWords(value)
	}
	if t.split == nil {
		return AsList(value)
	}
	_, isList := value.([]any)
	items := []any{}
	for _, typed := range AsList(value) {
		items = append(items, t.pieces(typed, isList)...)
	}
	return items
}

// pieces returns the items that were pasted as one.
func (t Type) pieces(typed any, inList bool) (items []any) {
	text, isText := typed.(string)
	if !isText && typed != nil {
		return []any{typed}
	}
	for _, piece := range t.split(trim(text), inList) {
		items = append(items, piece)
	}
	return items
}

// Series is a list that means nothing unless all of it is right, such as a gradient.
func Series(item Type, least, most int) Type {
	list := List(item, most)
	return Type{Kind: KindList, Item: &item, Min: int64(least), Max: int64(most),
		Expect: lang.T("a list of %d to %d", "список из %d–%d элементов").F(least, most),
		read: func(r *reader, path string, value any) (any, bool) {
			items, _ := value.([]any)
			if len(items) < least || len(items) > most || slices.ContainsFunc(items, Blank) {
				return nil, false
			}
			before := r.failures
			clean, _ := list.read(r, path, value)
			return clean, r.failures == before
		}}
}

// Prices maps quantities from 1 to most to rubles. Read the result with Values.Kopecks.
func Prices(most int64) Type {
	quantity := Int(1, most)
	return Type{Kind: KindPrices, Max: most,
		Expect: lang.T("a map from a quantity (1 to %d) to rubles", "объект: количество (от 1 до %d) и цена в рублях").F(most),
		read: func(r *reader, path string, value any) (any, bool) {
			raw, ok := value.(map[string]any)
			if !ok {
				return nil, false
			}
			clean := Values{}
			for _, key := range slices.Sorted(maps.Keys(raw)) {
				if n, ok := r.value(Join(path, clip(key)), quantity, key); ok && !Blank(raw[key]) {
					if price, ok := r.value(Join(path, clip(key)), Rubles, raw[key]); ok {
						clean[fmt.Sprint(n)] = price
					}
				}
			}
			return clean, true
		}}
}

// Kopecks returns a Prices field in kopecks by quantity. It is never nil.
func (v Values) Kopecks(key string) map[int64]int64 {
	prices := map[int64]int64{}
	table := v.Object(key)
	for quantity := range table {
		n, _ := strconv.ParseInt(quantity, 10, 64)
		prices[n] = table.Money(quantity)
	}
	return prices
}

// Money returns a Rubles field in kopecks.
func (v Values) Money(key string) int64 { return int64(math.Round(v.Float(key) * 100)) }
