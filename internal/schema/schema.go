// Package schema reads values that people typed, by a table of fields.
//
// A value with one plain reading gets it. Any other is left out and named in a
// Problem, and the rest is read all the same.
package schema

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
)

// MaxProblems keeps a document full of mistakes from outgrowing its own status.
const MaxProblems = 50

// Field declares one key of an object.
type Field struct {
	Key      string
	Type     Type
	Required bool
	Default  any
	// Group and Label place the field in a form, and Help stands under it. The docs show the last two.
	Group, Label, Help lang.Text
}

// Type is a kind of value with its bounds.
type Type struct {
	Kind Kind
	// Expect completes the sentence "expected ...".
	Expect lang.Text
	// Min and Max bound a number, a text's characters or a list's items.
	Min, Max int64
	Choices  []string
	Fields   []Field
	Item     *Type
	// Words marks a list whose items one string may hold; see Words.
	Words bool

	// abbreviable marks an object for which its first field may stand; see Abbreviable.
	abbreviable bool
	// split finds the items in one string of a list, and standsFor tells which
	// earlier item an unreadable one is a slip in; see Pasted.
	split     func(text string, inList bool) []string
	standsFor func(stray, earlier string) bool
	// read returns the clean value, or false. Containers report their parts themselves.
	read func(r *reader, path string, value any) (any, bool)
}

// Kind tells a form which control to draw.
type Kind string

// The kinds of value.
const (
	KindText   Kind = "text"
	KindFlag   Kind = "flag"
	KindNumber Kind = "number"
	KindSize   Kind = "size"
	KindTime   Kind = "time"
	KindChoice Kind = "choice"
	KindColor  Kind = "color"
	KindList   Kind = "list"
	KindObject Kind = "object"
	KindPrices Kind = "prices"
	KindPairs  Kind = "pairs"
)

// Read returns the clean form of raw and what is wrong with it.
func Read(fields []Field, raw map[string]any) (Values, []fault.Problem) {
	r := &reader{}
	return r.object("", fields, raw), r.problems
}

// Check is Read for input that is refused whole if it has any problem.
func Check(fields []Field, raw map[string]any) (Values, error) {
	values, problems := Read(fields, raw)
	return values, fault.Fields(problems...)
}

// ReadRequest is Read for a program's request: any problem is an error, but
// keys outside the table are ignored, so that newer clients keep working.
func ReadRequest(fields []Field, raw map[string]any) (Values, error) {
	r := &reader{ignoreUnknown: true}
	return r.object("", fields, raw), fault.Fields(r.problems...)
}

type reader struct {
	problems      []fault.Problem
	failures      int
	ignoreUnknown bool
	// within are the objects that are being read, the outermost first.
	within []scope
}

func (r *reader) report(path string, message lang.Text) {
	if r.failures++; r.failures <= MaxProblems {
		r.problems = append(r.problems, fault.At(path, message))
	}
}

// value reads one value, and reports it unless a part of it has been reported.
func (r *reader) value(path string, t Type, value any) (any, bool) {
	before := r.failures
	clean, ok := t.read(r, path, value)
	if !ok && r.failures == before {
		r.report(path, lang.T("expected %s, got %s", "ожидается %s, получено: %s").F(t.Expect, describe(value)))
	}
	return clean, ok
}

func (r *reader) object(path string, fields []Field, raw map[string]any) Values {
	r.within = append(r.within, scope{path, fields})
	defer func() { r.within = r.within[:len(r.within)-1] }()
	clean := Values{}
	given := map[string]bool{}
	before := r.failures
	for _, typed := range slices.Sorted(maps.Keys(raw)) {
		key := trim(typed)
		at := slices.IndexFunc(fields, func(f Field) bool { return f.Key == key })
		switch {
		case at < 0 && r.ignoreUnknown, at >= 0 && Blank(raw[typed]):
		case at < 0 && r.failures >= MaxProblems:
			r.failures++ // It would not be shown, and a suggestion takes time.
		case at < 0:
			r.report(Join(path, clip(key)), r.unknownField(key))
		case given[key]:
			r.report(Join(path, key), lang.T("given twice, once with stray spaces", "указано дважды, один раз с лишними пробелами"))
		default:
			given[key] = true
			if value, ok := r.value(Join(path, key), fields[at].Type, raw[typed]); ok {
				clean[key] = value
			} else {
				clean[key] = unreadable{}
			}
		}
	}
	for _, f := range fields {
		if f.Required && !given[f.Key] {
			r.report(Join(path, f.Key), lang.T("required; expected %s", "обязательное поле; ожидается %s").F(f.Type.Expect))
		}
	}
	if r.failures > before {
		clean[flawKey] = unreadable{}
	}
	return clean
}

// Join extends the path of a field by one key.
func Join(path, key string) string {
	if path == "" {
		return key
	}
	return path + "." + key
}

// Blank reports whether a field was left empty, which is the same as leaving it out.
func Blank(value any) bool {
	text, isText := value.(string)
	return value == nil || isText && trim(text) == ""
}

func clip(text string) string {
	if short := Shorten(text, 60); short != text {
		return short + "…"
	}
	return text
}

func describe(value any) lang.Text {
	switch v := value.(type) {
	case string:
		if n := len([]rune(v)); n > 25 { // Long enough that its length may be what is wrong.
			return lang.T("%q (%d characters)", "%q (символов: %d)").F(clip(v), n)
		}
		return lang.Text{EN: fmt.Sprintf("%q", v)}
	case []any:
		return lang.T("a list of %d", "список из %d").F(len(v))
	case map[string]any:
		return lang.T("a map", "объект")
	case bool, int, int64, uint64, float64, json.Number, time.Time:
		return lang.Text{EN: clip(fmt.Sprint(v))}
	case nil:
		return lang.Text{EN: "null"}
	default:
		return lang.T("another kind of value", "значение другого типа")
	}
}

// Labelled returns a field with its label in English and Russian.
func Labelled(key string, t Type, en, ru string) Field {
	return Field{Key: key, Type: t, Label: lang.T(en, ru)}
}

// Helped returns a field with a line of help.
func Helped(f Field, en, ru string) Field {
	f.Help = lang.T(en, ru)
	return f
}

// Required returns a field that must be given.
func Required(f Field) Field {
	f.Required = true
	return f
}

// Preset returns a field with a default.
func Preset(value any, f Field) Field {
	f.Default = value
	return f
}

// Group returns fields that a form shows under one heading.
func Group(en, ru string, fields ...Field) []Field {
	for i := range fields {
		fields[i].Group = lang.T(en, ru)
	}
	return fields
}
