// Package textfile reads the files that people have saved with any editor.
package textfile

import (
	"bytes"
	"errors"
	"maps"
	"regexp"
	"strings"

	"github.com/joho/godotenv"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// ErrEncoding refuses bytes that cannot be text in their encoding.
var ErrEncoding = errors.New("the file is cut short or not in the encoding that it claims; save it as UTF-8")

var lineEnd = regexp.MustCompile(`\r*\n|\r`)

// Decode returns a file's text with no byte-order mark and plain line ends. The bytes of a code page stay as they are.
func Decode(data []byte) (string, error) {
	const undecodable = "\ufffd"
	text, _, err := transform.String(decoderOf(data), string(data))
	if err != nil || strings.Contains(text, undecodable) && !bytes.Contains(data, []byte(undecodable)) {
		return "", ErrEncoding
	}
	return lineEnd.ReplaceAllString(text, "\n"), nil
}

// decoderOf adds two encodings to those of BOMOverride: UTF-32, and UTF-16 that shows only in the zero byte of its first character.
func decoderOf(data []byte) transform.Transformer {
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")), bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM).NewDecoder()
	case bytes.IndexByte(data, 0) == 1:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case len(data) > 1 && data[0] == 0 && data[1] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	default:
		return unicode.BOMOverride(transform.Nop)
	}
}

var (
	// envEntry is a line, or several if a quoted value spans them.
	envEntry        = regexp.MustCompile(`(?m)^(?:[^\n=#]*=[ \t]*(?:"(?:\\.|[^"\\])*"|'[^']*'))?.*`)
	unquotedComment = regexp.MustCompile(`^([^"']*?)\s#.*`)
)

// Env reads the variables of a .env file. As systemd and Marzban do, it passes over lines that it cannot read and leaves $NAME as it is.
func Env(text string) map[string]string {
	const dollar = "\x00" // It hides each $ from godotenv, which would expand it.
	env := map[string]string{}
	// godotenv would let one bad value swallow later lines, and would cut a line at its last comment.
	for _, entry := range envEntry.FindAllString(strings.ReplaceAll(text, "$", dollar), -1) {
		one, _ := godotenv.Unmarshal(unquotedComment.ReplaceAllString(entry, "$1") + "\n")
		maps.Copy(env, one)
	}
	for name, value := range env {
		env[name] = strings.TrimSpace(strings.ReplaceAll(value, dollar, "$"))
	}
	return env
}
