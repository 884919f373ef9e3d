package desk

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"cloud.google.com/go/firestore"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/signpost-vpn/signpost/shared/vpn/subscription"
)

// longestStart is how many letters of a word are indexed.
const longestStart = 12

// nameKey is a name as it is searched: in one case, with single spaces, and with е for ё as people type it.
func nameKey(name string) string {
	folded := cases.Fold().String(norm.NFKC.String(name))
	return strings.Join(strings.Fields(strings.ReplaceAll(folded, "ё", "е")), " ")
}

// wordsOf splits a name key at anything but letters and digits, and so drops the @ of a Telegram name.
func wordsOf(key string) []string {
	return strings.FieldsFunc(key, func(c rune) bool { return !unicode.In(c, unicode.Letter, unicode.Mark, unicode.Digit) })
}

// startsOf returns the beginnings of a word that are indexed, the longest last.
func startsOf(word string) (starts []string) {
	letters := []rune(word)
	for n := range min(len(letters), longestStart) {
		starts = append(starts, string(letters[:n+1]))
	}
	return starts
}

// IndexName lets search find a subscription by its name.
func IndexName(s *subscription.Subscription) {
	s.NameKey, s.NameStarts = nameKey(s.Name), nil
	for _, word := range wordsOf(s.NameKey) {
		s.NameStarts = append(s.NameStarts, startsOf(word)...)
	}
	slices.Sort(s.NameStarts)
	s.NameStarts = slices.Compact(s.NameStarts)
}

// searchNames finds the names that begin with a text, and then those in which each of its words begins a word.
func (d Desk) searchNames(text string) []lookup {
	start := nameKey(text)
	byStart := lookup{
		query: d.all().Where("nameKey", ">=", start).Where("nameKey", "<", start+string(unicode.MaxRune)), order: "nameKey", direction: firestore.Asc,
		finds: func(s *subscription.Subscription) bool { return strings.HasPrefix(s.NameKey, start) },
	}
	asked := wordsOf(start)
	if len(asked) == 0 {
		return []lookup{byStart}
	}
	starts := startsOf(slices.MaxFunc(asked, func(a, b string) int { return cmp.Compare(len(a), len(b)) }))
	return []lookup{byStart, {
		query: d.all().Where("nameStarts", "array-contains", starts[len(starts)-1]), direction: firestore.Asc, loose: true,
		finds: func(s *subscription.Subscription) bool { return beginWords(asked, wordsOf(s.NameKey)) },
	}}
}

// beginWords reports whether each of starts begins one of words.
func beginWords(starts, words []string) bool {
	for _, start := range starts {
		if !slices.ContainsFunc(words, func(word string) bool { return strings.HasPrefix(word, start) }) {
			return false
		}
	}
	return true
}
