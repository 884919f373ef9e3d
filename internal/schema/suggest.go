package schema

import (
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// scope is an object's path and its table.
type scope struct {
	path   string
	fields []Field
}

// name is a field's key, and how a suggestion spells it.
type name struct{ key, spelled string }

// names has the scope's fields and those of the objects in it, each with its whole path.
func (s scope) names() (all []name) {
	for _, f := range s.fields {
		all = append(all, name{f.Key, Join(s.path, f.Key)})
		if f.Type.Kind == KindObject {
			all = append(all, scope{Join(s.path, f.Key), f.Type.Fields}.names()...)
		}
	}
	return all
}

// unknownField suggests the field that a key resembles: one beside it, or else one in another section.
func (r *reader) unknownField(key string) lang.Text {
	var known []name
	for _, f := range r.within[len(r.within)-1].fields {
		known = append(known, name{f.Key, f.Key})
	}
	for _, s := range slices.Backward(r.within) {
		known = append(known, s.names()...)
	}
	if len(known) > 0 {
		nearest := slices.MinFunc(known, func(a, b name) int { return distance(key, a.key) - distance(key, b.key) })
		if resembles(key, nearest.key) {
			return didYouMean.F(nearest.spelled)
		}
	}
	// A key may be cut short, as trafficLimit is.
	for _, f := range r.within[len(r.within)-1].fields {
		if len(key) >= shortestStart && strings.HasPrefix(bare(f.Key), bare(key)) {
			return didYouMean.F(f.Key)
		}
	}
	return lang.T("unknown field", "неизвестное поле")
}

const shortestStart = 4

var didYouMean = lang.T("unknown field; did you mean %q?", "неизвестное поле; возможно, %q?")

// UnknownField says that a table has no such key, and names the field that may have been meant.
func UnknownField(key string, fields []Field) lang.Text {
	return (&reader{within: []scope{{"", fields}}}).unknownField(key)
}

var wordBreaks = strings.NewReplacer("_", "", "-", "", " ", "")

func bare(word string) string { return wordBreaks.Replace(strings.ToLower(clip(word))) }

func distance(typed, word string) int { return levenshtein.ComputeDistance(bare(typed), bare(word)) }

// resembles allows a slip for every four letters, and two letters that have changed places.
func resembles(typed, word string) bool {
	sorted := func(text string) []rune { return slices.Sorted(slices.Values([]rune(bare(text)))) }
	if slices.Equal(sorted(typed), sorted(word)) {
		return distance(typed, word) <= 2
	}
	return distance(typed, word) <= max(1, len(word)/4)
}

// Nearest returns the known word that typed most resembles.
func Nearest(typed string, known []string) string {
	if len(known) == 0 {
		return ""
	}
	return slices.MinFunc(known, func(a, b string) int { return distance(typed, a) - distance(typed, b) })
}
