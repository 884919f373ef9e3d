package nodesetup

import (
	"regexp"
	"strings"
)

var plainWord = regexp.MustCompile(`^[\w./:=@+-]+$`)

// shellWords writes words for sh. systemd reads a value of an environment file the same way.
func shellWords(words ...string) string {
	return joinQuoted(words, func(word string) string { return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'" })
}

// unitPath writes a path for a unit's setting that takes it with no quotes.
func unitPath(path string) string { return strings.ReplaceAll(path, "%", "%%") }

// unitWords writes words for a unit's command line. Paths have been checked to need no escape but this one.
func unitWords(words ...string) string {
	return joinQuoted(words, func(word string) string { return `"` + unitPath(word) + `"` })
}

func joinQuoted(words []string, quote func(string) string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; !plainWord.MatchString(word) {
			quoted[i] = quote(word)
		}
	}
	return strings.Join(quoted, " ")
}

var unitWord = regexp.MustCompile(`"[^"]*"|'[^']*'|\S+`)

// readUnitWords undoes unitWords.
func readUnitWords(line string) (words []string) {
	for _, word := range unitWord.FindAllString(line, -1) {
		words = append(words, strings.ReplaceAll(strings.Trim(word, `"'`), "%%", "%"))
	}
	return words
}
