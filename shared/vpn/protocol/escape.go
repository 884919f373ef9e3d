package protocol

import (
	"net/url"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

var escapes = regexp.MustCompile(`(%[[:xdigit:]]{2})+`)

// unescape decodes the escapes that spell text. Any other percent sign was typed as one.
func unescape(text string) string {
	return escapes.ReplaceAllStringFunc(text, func(run string) string {
		decoded, err := url.PathUnescape(run)
		if err != nil || !utf8.ValidString(decoded) {
			return run
		}
		return decoded
	})
}

// escape encodes all but the placeholder.
func escape(text string) string {
	return SpellPlaceholder(strings.ReplaceAll(url.QueryEscape(text), "+", "%20"))
}

// sound reports whether a name or a value may stay as it was typed. The measure
// is java.net.URI, which v2rayNG uses, and which takes letters of any alphabet.
func sound(text string) bool {
	decoded, err := url.PathUnescape(text)
	if err != nil || !utf8.ValidString(decoded) {
		return false
	}
	return !strings.ContainsFunc(strings.ReplaceAll(text, Placeholder, ""), func(c rune) bool {
		return unicode.IsSpace(c) || unicode.IsControl(c) || strings.ContainsRune("\"#<>\\^`{|}", c)
	})
}
