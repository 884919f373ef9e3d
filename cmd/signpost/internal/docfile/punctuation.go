package docfile

import (
	"fmt"
	"regexp"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/signpost-vpn/signpost/internal/schema"
)

var (
	// commaNumber has a comma between digits, and perhaps a unit: "149,50" or "1,5 GB".
	commaNumber = regexp.MustCompile(`^[+-]?\d[\d \x{a0}\x{202f}.]*(,\d[\d.]*)+\s*\pL*$`)
	wholeNumber = regexp.MustCompile(`^[+-]?\d+$`)
)

// joinDecimals reads {1: 149,50}, in which YAML sees 149 and then a key 50 with no value.
func (s *source) joinDecimals(n *yaml.Node) error {
	var kept []*yaml.Node
	for i := 0; i < len(n.Content); i += 2 {
		key, value := n.Content[i], n.Content[i+1]
		if len(kept) == 0 || !s.lacksColon(key, value) {
			kept = append(kept, key, value)
			continue
		}
		before := kept[len(kept)-1]
		joined := before.Value + "," + key.Value
		if !s.onlyCommaBetween(before, key) || !commaNumber.MatchString(joined) {
			return fmt.Errorf("line %d: between braces a comma ends a value, which leaves %q by itself; put quotes around a text, and type a number as 149.50", key.Line, excerpt(key.Value))
		}
		setText(before, joined)
	}
	n.Content = kept
	return nil
}

// refuseSplitNumbers stops at [1,5], which is one number or two. A list of texts holds no fractions.
func (s *source) refuseSplitNumbers(list *yaml.Node, items place) error {
	if items.takesAnyText() {
		return nil
	}
	for i := 1; i < len(list.Content); i++ {
		a, b := list.Content[i-1], list.Content[i]
		bothWhole := wholeNumber.MatchString(a.Value) && wholeNumber.MatchString(b.Value)
		if bothWhole && s.onlyCommaBetween(a, b) {
			return fmt.Errorf("line %d: %[2]s,%[3]s may be one number or two; type `%[2]s.%[3]s` or `%[2]s, %[3]s`", b.Line, excerpt(a.Value), excerpt(b.Value))
		}
	}
	return nil
}

func (s *source) lacksColon(key, value *yaml.Node) bool {
	if !isUnquoted(key) || !isEmpty(value) {
		return false
	}
	_, end := s.span(key)
	return !s.has(s.skip(end, whiteSpace), ":")
}

func (s *source) onlyCommaBetween(a, b *yaml.Node) bool {
	if !isUnquoted(a) || !isUnquoted(b) {
		return false
	}
	_, end := s.span(a)
	return s.has(end, ",") && s.start(b) == end+1
}

var (
	// strayDash also takes the dashes and bullets that a word processor puts in.
	strayDash = regexp.MustCompile(`^[-–—•]\s*`)
	quoted    = regexp.MustCompile(`^["']`)
)

// refuseMissingDash stops at an item that runs over several lines, which YAML
// joins with spaces. Share links pass, since their field tells them apart.
func (s *source) refuseMissingDash(item *yaml.Node) error {
	from, to := s.span(item)
	lines := strings.Split(s.between(from, to), "\n")
	if len(lines) == 1 {
		return nil
	}
	for i, line := range lines {
		line = strings.TrimSpace(line)
		number, value := s.line(from)+i, excerpt(strayDash.ReplaceAllString(line, ""))
		moreLinks := holdsShareLink(item.Value) && !quoted.MatchString(line)
		switch {
		case strayDash.MatchString(line):
			return fmt.Errorf("line %d: this dash does not start an item; type `- %s`, indented like the other items", number, value)
		case i > 0 && line != "" && !moreLinks:
			return fmt.Errorf("line %d: %q is joined to the line above; type `- ` before each item of a list, or between brackets a comma after it", number, value)
		}
	}
	return nil
}

// splitBlock makes a block of text into a list with an item a line.
func splitBlock(n *yaml.Node) {
	lines := strings.Lines(n.Value)
	if n.Style&yaml.FoldedStyle != 0 {
		lines = strings.FieldsSeq(n.Value) // Its line ends have become spaces.
	}
	for line := range lines {
		if line = strings.TrimSpace(line); line != "" {
			n.Content = append(n.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: line, Line: n.Line})
		}
	}
	n.Kind = yaml.SequenceNode
}

var (
	// plainComment is a # that is followed by a space, or that is set apart from the value and is no number.
	plainComment = regexp.MustCompile(`(^|\s)#+(\s|$)|(\s\s|\t)#\D`)
	spacedNumber = regexp.MustCompile(`^ # \d+\s*$`)
	numbered     = regexp.MustCompile(`^ ?#\d`)
	hashWord     = regexp.MustCompile(`\s#\D`)
	color        = regexp.MustCompile(`^#([[:xdigit:]]{6}|[[:xdigit:]]{3})\b`)
)

// restoreEnd gives `title: VPN #1` back the end that YAML took for a comment.
func (s *source) restoreEnd(n *yaml.Node, at place) error {
	if !at.takesProse() && !holdsShareLink(n.Value) {
		// parse lets a # into a value only to save a broken file, and this is no place for one.
		if _, comment, found := strings.Cut(n.Value, " #"); found {
			return textOrComment(n.Line, "#"+comment)
		}
		return nil
	}
	_, end := s.span(n)
	if !s.has(s.skip(end, blanks), "#") {
		return nil
	}
	return appendComment(n, s.between(end, s.until(end, lineBreaks)), s.line(end), at)
}

// restoreWholeValue reads `accent: #FF6B6B` and `title: #1 VPN`, which YAML takes for a comment alone.
func restoreWholeValue(key, value *yaml.Node, at place) error {
	if !isEmpty(value) {
		return nil
	}
	comment := key.LineComment + value.LineComment
	switch {
	case at.takesProse():
		return appendComment(value, comment, key.Line, at)
	case at.holds.Kind == schema.KindColor && color.MatchString(comment):
		setText(value, color.FindString(comment))
	}
	return nil
}

// appendComment adds to a text what is not a true comment in the rest of its line.
func appendComment(n *yaml.Node, rest string, line int, at place) error {
	if spacedNumber.MatchString(rest) {
		return textOrComment(line, rest)
	}
	if comment := plainComment.FindStringIndex(rest); comment != nil {
		rest = rest[:comment[0]]
	}
	rest = strings.TrimRight(rest, blanks)
	if rest == "" {
		return nil
	}
	isNumber := numbered.MatchString(rest) && !hashWord.MatchString(rest)
	mayHoldNextValue := at.inBrackets && strings.Contains(rest, ",")
	if !isNumber || mayHoldNextValue {
		return textOrComment(line, rest)
	}
	setText(n, strings.TrimSpace(n.Value+rest))
	return nil
}

func textOrComment(line int, typed string) error {
	return fmt.Errorf("line %d: %q may be text or a comment; put quotes around the whole value to keep it, or for a comment type two spaces before # and one after", line, excerpt(typed))
}
