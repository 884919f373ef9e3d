package oldpanel

import (
	"bufio"
	"errors"
	"io"
	"strings"
)

// kind is that of a piece of SQL. A mark of punctuation is a word.
type kind int

const (
	nothing kind = iota
	word
	name
	quoted
)

// longestPiece limits one value of a dump, and so the memory that skipping a table takes.
const longestPiece = 16 << 20

// scanner reads a dump piece by piece, and passes over comments.
type scanner struct {
	in   *bufio.Reader
	kind kind
	text string
	err  error
	// opened and completed are set by the comments with which the program begins and ends a dump.
	opened, completed bool
}

func (s *scanner) is(text string) bool { return s.kind == word && strings.EqualFold(s.text, text) }

// take moves on if the present piece is a word.
func (s *scanner) take(text string) bool {
	if !s.is(text) {
		return false
	}
	s.next()
	return true
}

func (s *scanner) skip(text string) bool {
	if ahead, _ := s.in.Peek(len(text)); string(ahead) != text {
		return false
	}
	_, _ = s.in.Discard(len(text))
	return true
}

// next reports false at the end, and after an error.
func (s *scanner) next() bool {
	s.kind, s.text = nothing, ""
	for s.err == nil && s.kind == nothing {
		c, err := s.in.ReadByte()
		switch {
		case errors.Is(err, io.EOF):
			return false
		case err != nil:
			s.err = err
		case c <= ' ', c == 0xef && s.skip("\xbb\xbf"):
		case c == '-' && s.skip("-"), c == '#':
			s.readLineComment()
		case c == '/' && s.skip("*"):
			s.readWhile(func(byte) bool { return !s.skip("*/") }, true)
		case c == '\'', c == '"':
			s.kind, s.text = quoted, s.readQuoted(c)
		case c == '`':
			s.kind, s.text = name, s.readQuoted(c)
		case isInWord(c):
			s.kind, s.text = word, string(c)+s.readWhile(isInWord, false)
		default:
			s.kind, s.text = word, string(c)
		}
	}
	if s.err != nil {
		s.kind = nothing
	}
	return s.err == nil
}

func isInWord(c byte) bool { return c > ' ' && !strings.ContainsRune("(),;'\"`/#", rune(c)) }

func (s *scanner) readLineComment() {
	comment := s.readWhile(func(c byte) bool { return c != '\n' }, false)
	s.opened = s.opened || strings.HasPrefix(comment, " MySQL dump") || strings.HasPrefix(comment, " MariaDB dump")
	s.completed = s.completed || strings.HasPrefix(comment, " Dump completed")
}

var errLongPiece = errors.New("a value is over 16 MiB")

// readWhile reads as long as the next byte passes a test. With mustEnd, the file may not end first.
func (s *scanner) readWhile(passes func(byte) bool, mustEnd bool) string {
	var text strings.Builder
	for text.Len() < longestPiece {
		ahead, err := s.in.Peek(1)
		if err != nil && mustEnd {
			s.err = io.ErrUnexpectedEOF
		}
		if err != nil || !passes(ahead[0]) {
			return text.String()
		}
		c, _ := s.in.ReadByte()
		text.WriteByte(c)
	}
	s.err = errLongPiece
	return ""
}

var escapes = map[byte]string{'0': "\x00", 'b': "\b", 'n': "\n", 'r': "\r", 't': "\t", 'Z': "\x1a", '%': `\%`, '_': `\_`}

func (s *scanner) readQuoted(quote byte) string {
	var text strings.Builder
	for text.Len() < longestPiece {
		c, err := s.in.ReadByte()
		isEscaped := c == '\\' && quote != '`'
		if isEscaped {
			c, err = s.in.ReadByte()
		}
		switch {
		case err != nil:
			s.err = io.ErrUnexpectedEOF
			return ""
		case isEscaped && escapes[c] != "":
			text.WriteString(escapes[c])
		case !isEscaped && c == quote && !s.skip(string(quote)):
			return text.String()
		default:
			text.WriteByte(c)
		}
	}
	s.err = errLongPiece
	return ""
}
