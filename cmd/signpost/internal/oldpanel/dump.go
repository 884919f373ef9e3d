package oldpanel

import (
	"bufio"
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
)

// dump holds some tables of what mysqldump or mariadb-dump has written.
type dump map[string]*table

type table struct {
	columns []string
	rows    [][]string
}

func (d dump) columns(name string) []string { return cmp.Or(d[name], &table{}).columns }

func (d dump) rows(name string) iter.Seq[row] {
	return func(yield func(row) bool) {
		r, t := row{}, cmp.Or(d[name], &table{})
		for _, values := range t.rows {
			for i, column := range t.columns {
				r[column] = values[i]
			}
			if !yield(r) {
				return
			}
		}
	}
}

func (dump) close() error { return nil }

var errDumpCut = errors.New("the MySQL dump is cut short")

// readDump keeps the wanted tables. Of a dump of several databases, it takes only the one that is named.
func readDump(from io.Reader, database string, wanted []string) (dump, error) {
	d, words, isOurs := dump{}, &scanner{in: bufio.NewReader(from)}, true
	for words.next() {
		var err error
		switch {
		case words.take("USE"):
			isOurs = database == "" || words.text == database
		case !isOurs:
		case words.take("CREATE") && words.take("TABLE"):
			_ = words.take("IF") && words.take("NOT") && words.take("EXISTS")
			if name := words.text; slices.Contains(wanted, name) {
				d[name] = &table{columns: readColumns(words)}
			}
		case words.take("INSERT"), words.take("REPLACE"):
			_, _ = words.take("IGNORE"), words.take("INTO")
			if name := words.text; d[name] != nil {
				if err = d[name].insert(words); err != nil {
					err = fmt.Errorf("the MySQL dump cannot be read: in the table %s, %w", name, err)
				}
			}
		}
		for !words.is(";") && words.next() {
			continue
		}
		if !words.is(";") {
			return nil, errors.Join(errDumpCut, words.err)
		}
		if err != nil {
			return nil, err
		}
	}
	// A dump that has its opening comment has its closing one too.
	if words.err != nil || words.opened && !words.completed {
		return nil, errors.Join(errDumpCut, words.err)
	}
	return d, nil
}

// readColumns takes the quoted name that begins each definition. Keys and constraints begin with a word.
func readColumns(words *scanner) (columns []string) {
	depth, begins := 0, false
	for words.next() && !words.is(";") {
		if begins && words.kind == name {
			columns = append(columns, words.text)
		}
		if words.is("(") {
			depth++
		} else if words.is(")") {
			depth--
		}
		begins = depth == 1 && (words.is("(") || words.is(","))
	}
	return columns
}

func (t *table) insert(words *scanner) error {
	columns := t.columns
	if words.next(); words.is("(") {
		columns = readList(words)
	}
	if !words.take("VALUES") {
		return errors.New("expected VALUES")
	}
	for words.is("(") {
		values := readList(words)
		if len(values) != len(columns) {
			return fmt.Errorf("a row has %d values for %d columns", len(values), len(columns))
		}
		inOrder := make([]string, len(t.columns))
		for i, column := range columns {
			if at := slices.Index(t.columns, column); at >= 0 {
				inOrder[at] = values[i]
			}
		}
		t.rows = append(t.rows, inOrder)
		words.take(",")
	}
	if !words.is(";") {
		return errors.New("expected a row")
	}
	return nil
}

// readList reads from an opening bracket to past its closing one. Of a value such as _binary 'x', it takes the last part.
func readList(words *scanner) (values []string) {
	value := ""
	for words.next() && !words.is(";") {
		switch {
		case words.take(")"):
			return append(values, value)
		case words.is(","):
			values, value = append(values, value), ""
		case words.is("NULL"):
		case words.kind == word && strings.HasPrefix(words.text, "0x"):
			decoded, _ := hex.DecodeString(words.text[2:])
			value = string(decoded)
		default:
			value = words.text
		}
	}
	return nil
}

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
