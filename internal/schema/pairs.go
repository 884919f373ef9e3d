package schema

import (
	"maps"
	"slices"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/lang"
)

// Pairs maps up to most names, in which case does not count, to one line of text each.
// Together they take up to maxBytes. They may also be typed as lines of "name: value".
func Pairs(most, maxBytes int, checkName func(name string) (problem lang.Text, refused bool)) Type {
	return Type{Kind: KindPairs, Max: int64(most),
		Expect: lang.T("a map of up to %d names and their values, %d bytes in all", "объект: до %d имён и их значений, всего до %d байт").F(most, maxBytes),
		read: func(r *reader, path string, value any) (any, bool) {
			pairs, ok := asPairs(value)
			if !ok || len(pairs) > most {
				return nil, false
			}
			clean, seen, bytes := Values{}, map[string]bool{}, 0
			for _, p := range pairs {
				at := Join(path, clip(p.name))
				problem, refused := checkName(p.name)
				switch {
				case refused:
					r.report(at, problem)
				case seen[strings.ToLower(p.name)]:
					r.report(at, lang.T("%s is given twice", "%s указано дважды").F(p.name))
				case Blank(p.value):
				default:
					if text, ok := r.value(at, oneLine, p.value); ok {
						clean[p.name], seen[strings.ToLower(p.name)] = text, true
						bytes += len(p.name) + len(clean.Text(p.name))
					}
				}
			}
			if bytes > maxBytes {
				r.report(path, lang.T("expected at most %d bytes in all, got %d", "ожидается всего не больше %d байт, получено: %d").F(maxBytes, bytes))
				return nil, false
			}
			return clean, true
		}}
}

// oneLine spells true and false as 1 and 0, which is how headers have them.
var oneLine = Type{Kind: KindText, Expect: lang.T("one line of text", "одна строка текста"), read: scalar(func(value any) (any, bool) {
	switch value {
	case true:
		return "1", true
	case false:
		return "0", true
	}
	text, ok := asText(value)
	text = trim(text)
	return text, ok && !strings.ContainsFunc(text, unicode.IsControl)
})}

type pair struct {
	name  string
	value any
}

func asPairs(value any) (pairs []pair, ok bool) {
	if object, isObject := value.(map[string]any); isObject {
		for _, name := range slices.Sorted(maps.Keys(object)) {
			pairs = append(pairs, pair{trim(name), object[name]})
		}
		return pairs, true
	}
	for _, item := range AsList(value) {
		text, isText := item.(string)
		if !isText {
			return nil, false
		}
		for line := range strings.Lines(text) {
			if Blank(line) {
				continue
			}
			// Apps' own docs show a header with a # before it, as it would stand in a profile.
			name, value, found := strings.Cut(strings.TrimPrefix(trim(line), "#"), ":")
			if !found {
				return nil, false
			}
			pairs = append(pairs, pair{trim(name), value})
		}
	}
	return pairs, true
}
