package routing

import (
	"slices"
	"strings"
	"unicode"

	"github.com/signpost-vpn/signpost/internal/lazy"
)

var (
	comment = lazy.Pattern(`^[;!].*|#.*|(^|\s)//.*`)
	// frame is what YAML, JSON and lists in prose put around an entry.
	frame = lazy.Pattern(`^(payload|rules):$|^([-*•–—]|\d+[.)])\s+|["'` + "`" + `«»“”\[\]]`)
	// spacedPrefix is a prefix with a space after it, as in "geoip: ru".
	spacedPrefix = lazy.Pattern(`(?i)\b(domain|full|keyword|geosite|geoip):\s+`)
	gluedZone    = lazy.Pattern(`\S[,;][\pL-]+([\s,;]|$)`)
)

func isSeparator(c rune) bool { return c == ',' || c == ';' || unicode.IsSpace(c) }

// Split returns the entries in a text, without its comments. Words that are unlikely to be meant
// as zones come back as one piece, which Parse refuses: a slip must not take all of .com out of the tunnel.
func Split(text string, inList bool) (pieces []string) {
	lines := strings.FieldsFunc(text, func(c rune) bool { return c == '\n' || c == '\r' })
	for _, line := range lines {
		line = comment().ReplaceAllString(strings.Trim(line, "\ufeff \t"), "")
		line = spacedPrefix().ReplaceAllString(frame().ReplaceAllString(line, ""), "$1:")
		pieces = append(pieces, splitLine(strings.TrimFunc(line, isSeparator), inList || len(lines) > 1)...)
	}
	return pieces
}

func splitLine(line string, amongLines bool) []string {
	if isClashRule(line) {
		return []string{line}
	}
	words := strings.FieldsFunc(line, isSeparator)
	if len(words) < 2 {
		return words
	}
	// Where each entry has a line, "kp,ru" is a domain with a slip in it. By itself it is a list.
	if amongLines && gluedZone().MatchString(line) {
		return []string{line}
	}
	isPlainlyAList := len(words) > 2 && strings.Count(line, ", ") == len(words)-1
	if !isPlainlyAList && slices.ContainsFunc(words, isStrayWord) {
		return []string{line}
	}
	return words
}

// isStrayWord reports whether a word is a single label, and not the zone of a country or a private one.
func isStrayWord(word string) bool {
	if strings.ContainsAny(word, ".:/") {
		return false
	}
	zone, _ := parseName(strings.ToLower(word))
	return !isCountryZone(zone) && !slices.Contains(privateZones, zone)
}
