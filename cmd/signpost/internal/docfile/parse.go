package docfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/signpost-vpn/signpost/internal/schema"
)

// maskedHash stands for # while YAML is parsed. Unicode keeps it for such private work.
const maskedHash = "\ufdd0"

var (
	errEmpty = errors.New("the file is empty")
	errMore  = errors.New("there is more after the first document; keep one to a file")

	numberSign  = regexp.MustCompile(`([^\s:] )#(\d)`)
	bracedColor = regexp.MustCompile(`(: +)#([[:xdigit:]]{3,6} *[,}])`)

	linkInBrackets = regexp.MustCompile(`[\[{,]\s*\w+://`)
	errorPrefix    = regexp.MustCompile(`^yaml: (line \d+: )?`)
)

// parse returns the tree of the one YAML document in text.
func parse(text string) (*yaml.Node, error) {
	root, err := decode(text)
	if err == nil {
		return root, nil
	}
	if root, err := decode(mask(text)); err == nil {
		unmask(root)
		return root, nil
	}
	if errorPrefix.MatchString(err.Error()) {
		return nil, explain(text, err)
	}
	return nil, err
}

func decode(text string) (*yaml.Node, error) {
	var first *yaml.Node
	decoder := yaml.NewDecoder(strings.NewReader(text))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		switch {
		case errors.Is(err, io.EOF) && first == nil:
			return nil, errEmpty
		case errors.Is(err, io.EOF):
			return first, nil
		case err != nil:
			return nil, err
		case first == nil:
			first = document.Content[0]
		case document.Content[0].Tag != "!!null":
			return nil, errMore
		}
	}
}

// mask hides each # that YAML would wrongly take for a comment: in "Riga #2" inside a
// value of several lines, and in {color: #FF6B6B}.
func mask(text string) string {
	const masked = "${1}" + maskedHash + "${2}"
	return bracedColor.ReplaceAllString(numberSign.ReplaceAllString(text, masked), masked)
}

func unmask(n *yaml.Node) {
	n.Value = strings.ReplaceAll(n.Value, maskedHash, "#")
	n.LineComment = strings.ReplaceAll(n.LineComment, maskedHash, "#")
	for _, child := range n.Content {
		unmask(child)
	}
}

// explain adds the line at fault to a syntax error, and what to type there. The
// parser often names the line where the enclosing block starts, so the line is
// found as the first with which the text gives this error.
func explain(text string, failure error) error {
	lines := strings.SplitAfter(text, "\n")
	at := sort.Search(len(lines)-1, func(last int) bool {
		_, err := decode(strings.Join(lines[:last+1], ""))
		return err != nil && err.Error() == failure.Error()
	})
	problem := errorPrefix.ReplaceAllString(failure.Error(), "")
	return fmt.Errorf("line %d: cannot read %q (%s); %s", at+1, excerpt(lines[at]), problem, advice(problem, lines[at]))
}

func advice(problem, line string) string {
	says := func(words string) bool { return strings.Contains(problem, words) }
	switch {
	case strings.HasPrefix(strings.TrimLeft(line, " "), "\t"):
		return "YAML is indented with spaces, not tabs"
	case says("expected ',' or"), says("node content"), linkInBrackets.MatchString(line):
		return "between brackets, put commas between values and quotes around a link, a colour or a text, and close the bracket"
	case says("mapping values"):
		return "put quotes around a text that holds `: `, and indent a field like its neighbours"
	case says("expected ':'"):
		return "type `- ` before an item of a list, or `: ` after the name of a field"
	case says("expected key"), says("expected '-'"):
		return "indent it like its neighbours, type `- ` before an item of a list, and put quotes around the whole of a text"
	case says("end of stream"):
		return "close the quote"
	case says("escape"), says("hexdecimal"):
		return `between double quotes, type \\ for a backslash`
	case says("control characters"):
		return "delete the invisible character"
	default:
		return "put quotes around a text that starts with a sign such as *, @ or %"
	}
}

// excerpt fits what was typed into a message.
func excerpt(text string) string {
	text = strings.TrimSpace(text)
	if short := schema.Shorten(text, 60); short != text {
		return short + "…"
	}
	return text
}

const (
	blanks = " \t"
	// lineBreaks are those by which the parser counts lines.
	lineBreaks = "\n\u0085\u2028\u2029"
	whiteSpace = blanks + lineBreaks
)

// source finds what was typed around a node, which the tree does not keep.
// Its offsets count characters, as the parser's columns do.
type source struct {
	text       []rune
	lineStarts []int
	// aliased holds the nodes that an alias refers to.
	aliased map[*yaml.Node]bool
}

func newSource(text string, root *yaml.Node) *source {
	s := &source{text: []rune(text), lineStarts: []int{0}, aliased: map[*yaml.Node]bool{}}
	s.findAliases(root)
	for at := range s.text {
		if s.has(at, lineBreaks) {
			s.lineStarts = append(s.lineStarts, at+1)
		}
	}
	return s
}

func (s *source) findAliases(n *yaml.Node) {
	if n.Kind == yaml.AliasNode {
		s.aliased[n.Alias] = true
	}
	for _, child := range n.Content {
		s.findAliases(child)
	}
}

// has reports whether the character at an offset is one of chars.
func (s *source) has(at int, chars string) bool {
	return at < len(s.text) && strings.ContainsRune(chars, s.text[at])
}

// skip returns the first offset from at whose character is not one of chars.
func (s *source) skip(at int, chars string) int {
	for s.has(at, chars) {
		at++
	}
	return at
}

// until returns the first offset from at whose character is one of chars.
func (s *source) until(at int, chars string) int {
	for at < len(s.text) && !s.has(at, chars) {
		at++
	}
	return at
}

func (s *source) between(from, to int) string { return string(s.text[from:to]) }

// line returns the number of the line that holds an offset.
func (s *source) line(at int) int {
	next, _ := slices.BinarySearch(s.lineStarts, at+1)
	return next
}

// start returns the offset of a node, with its anchor or tag.
func (s *source) start(n *yaml.Node) int {
	if n.Line > len(s.lineStarts) {
		return len(s.text) // An empty value may lie past the last line.
	}
	return min(s.lineStarts[n.Line-1]+n.Column-1, len(s.text))
}

// span returns where the value of an unquoted scalar starts and ends. It differs
// from what was typed only in its white space.
func (s *source) span(n *yaml.Node) (from, to int) {
	from = s.start(n)
	for s.has(from, "&!") {
		from = s.skip(s.until(from, whiteSpace), whiteSpace)
	}
	to = from
	for _, c := range n.Value {
		if !strings.ContainsRune(whiteSpace, c) {
			to = min(s.skip(to, whiteSpace)+1, len(s.text))
		}
	}
	return from, to
}
