// Package docfile reads YAML and JSON documents as people type and save them,
// and writes documents that it reads back unchanged.
package docfile

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/unicode/norm"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/textfile"
	"github.com/signpost-vpn/signpost/internal/schema"
)

const (
	// maxSize is Firestore's own limit for a document.
	maxSize = 1 << 20
	// maxValues stops aliases from multiplying a small file into a huge document.
	maxValues = 100_000
)

var jsonStart = regexp.MustCompile(`^\s*(\{|//|/\*)`)

// Read reads one YAML or JSON document. codePage names the encoding of a file
// that is not Unicode. fields tell what an unquoted value can mean.
func Read(r io.Reader, codePage string, fields []schema.Field) (map[string]any, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxSize+1))
	if err != nil {
		return nil, err
	}
	if len(data) > maxSize {
		return nil, errors.New("the file is over 1 MiB, which is more than a Firestore document holds")
	}
	text, err := decodeText(data, codePage)
	if err != nil {
		return nil, err
	}
	if jsonStart.MatchString(text) {
		return schema.DecodeJSON([]byte(text))
	}
	return readYAML(text, fields)
}

func readYAML(text string, fields []schema.Field) (map[string]any, error) {
	root, err := parse(text)
	if err != nil {
		return nil, err
	}
	if root.Kind != yaml.MappingNode {
		return nil, errors.New("expected fields such as `name: Acme`, in YAML or JSON")
	}
	if err := newSource(text, root).repair(root, place{holds: schema.Object(fields...)}); err != nil {
		return nil, err
	}
	return new(converter).mapping(root)
}

type converter struct{ values int }

// value keeps a scalar as the text that was typed, unless YAML's reading of it
// loses nothing. The field table knows that 007 and 1.10 may be text.
func (c *converter) value(n *yaml.Node) (any, error) {
	if c.values++; c.values > maxValues {
		return nil, fmt.Errorf("line %d: the document has too many values", n.Line)
	}
	switch n.Kind {
	case yaml.AliasNode:
		return c.value(n.Alias)
	case yaml.MappingNode:
		return c.mapping(n)
	case yaml.SequenceNode:
		items := make([]any, len(n.Content))
		for i, item := range n.Content {
			var err error
			if items[i], err = c.value(item); err != nil {
				return nil, err
			}
		}
		return items, nil
	}
	if f, err := strconv.ParseFloat(n.Value, 64); n.Tag == "!!float" && err == nil && strconv.FormatFloat(f, 'f', -1, 64) == n.Value {
		return f, nil
	}
	if n.Tag == "!!null" {
		return nil, nil
	}
	return n.Value, nil
}

func (c *converter) mapping(n *yaml.Node) (map[string]any, error) {
	fields, inherited := map[string]any{}, map[string]any{}
	for i := 0; i < len(n.Content); i += 2 {
		key := n.Content[i]
		value, err := c.value(n.Content[i+1])
		if err != nil {
			return nil, err
		}
		if _, twice := fields[key.Value]; twice {
			return nil, fmt.Errorf("line %d: %q is given twice; keep one, or if it starts the next item of a list, type `- ` before it", key.Line, key.Value)
		}
		if base, isMap := value.(map[string]any); key.Tag == "!!merge" && isMap {
			inherited = base
		} else {
			fields[key.Value] = value
		}
	}
	maps.Copy(inherited, fields)
	return inherited, nil
}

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

const copyWord = `(?:(?:another |\d+\w\w )?copy|копия|копія|kopie|kopia|copie|copia|cópia)`

var (
	// An editor that hides extensions adds its own: acme.yaml.txt.
	doubledExtension = regexp.MustCompile(`(?i)(\.(ya?ml|json|txt)){2,}$`)
	// copyMarks are what browsers, file managers and editors add to the name of a copy.
	copyMarks = regexp.MustCompile(`(?i)^(?:copy(?: \(\d+\))? of|копия(?: \(\d+\))?) +` +
		`|(?:\s*\(\d+\)|[\s_.–—-]+` + copyWord + `[\s_-]*\d*|\s*\(` + copyWord + `[\s\d]*\)|\.(?:ya?ml|json|bak|old|orig))+\s*$`)
	// remark may mark a copy, as in "acme 2" or "acme - new", or be part of a name.
	remark = regexp.MustCompile(`\s+\d+$|\s*\(.*\)$|\s+[–—-]\s.*$`)
)

// ID returns the provider id that a file's name stands for. It refuses a name that would create a provider
// twice by mistake: a copy's name such as "acme (1).yaml", or one that is nearly a taken id.
func ID(path string, taken []string) (string, error) {
	file := filepath.Base(path)
	id := strings.TrimSuffix(file, filepath.Ext(file))
	if doubledExtension.MatchString(file) && !slices.Contains(taken, id) {
		id = doubledExtension.ReplaceAllString(file, "")
	}
	if slices.Contains(taken, id) {
		return id, nil
	}
	if original := originalOf(id, taken); original != id {
		return "", fmt.Errorf("the file's name would make a new provider %[1]q, but seems to mean %[2]q; add --id %[2]q, or --id %[1]q for a new one", id, original)
	}
	return id, nil
}

func originalOf(id string, taken []string) string {
	original := strings.TrimSpace(copyMarks.ReplaceAllString(norm.NFC.String(id), ""))
	for _, name := range []string{original, remark.ReplaceAllString(original, "")} {
		for _, other := range taken {
			if strings.EqualFold(norm.NFC.String(other), name) {
				return other
			}
		}
	}
	if original == "" || original == norm.NFC.String(id) {
		return id
	}
	return original
}
