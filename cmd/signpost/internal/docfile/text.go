package docfile

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/unicode/norm"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/textfile"
)

var (
	// Text pasted from a web page is spaced with no-break spaces, and from a chat is fenced.
	fenced       = regexp.MustCompile("(?s)^\\s*```\\w*(\n.*\n)```\\s*$")
	pastedSpaces = regexp.MustCompile(`(?m)^[ \x{a0}]*-\x{a0}|^[ \x{a0}]+|:\x{a0}|\x{a0}+#[ \x{a0}]`)
)

// decodeText returns UTF-8 with plain line ends. A code page cannot be told from
// the bytes, so it must be named.
func decodeText(data []byte, codePage string) (string, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return "", err
	}
	if codePage != "" && !utf8.ValidString(text) {
		source, err := htmlindex.Get(codePage)
		if err != nil {
			return "", fmt.Errorf("unknown encoding %q; try windows-1251, windows-1252 or koi8-r", codePage)
		}
		if text, err = source.NewDecoder().String(text); err != nil || strings.ContainsRune(text, utf8.RuneError) {
			return "", textfile.ErrEncoding
		}
	}
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) {
			return "", fmt.Errorf("line %d is not UTF-8; save the file as UTF-8, or name its code page, as in --encoding windows-1251", i+1)
		}
	}
	text = strings.TrimRight(strings.TrimLeft(text, "\ufeff"), "\x00\x1a")
	text = pastedSpaces.ReplaceAllStringFunc(text, func(spaces string) string { return strings.ReplaceAll(spaces, "\u00a0", " ") })
	return norm.NFC.String(fenced.ReplaceAllString(text, "$1")), nil
}
