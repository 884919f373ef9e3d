package docfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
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
