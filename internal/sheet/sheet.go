// Package sheet writes CSV that a spreadsheet opens without changing or running anything.
package sheet

import (
	"encoding/csv"
	"io"
	"mime"
	"net/http"
	"regexp"
	"strconv"

	"github.com/signpost-vpn/signpost/internal/lazy"
)

// Attach makes a browser save the reply as a file.
func Attach(w http.ResponseWriter, filename string) {
	w.Header().Set("Content-Type", "text/csv; charset=utf-8")
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": filename}))
}

// Write writes a header, whose columns are separated by commas, and a row for each item.
func Write[T any](w io.Writer, header string, items []T, row func(T) []string) error {
	// Without a byte-order mark, Excel reads the file in the system's code page.
	if _, err := io.WriteString(w, "\ufeff"+header+"\n"); err != nil {
		return err
	}
	rows := csv.NewWriter(w)
	for _, item := range items {
		if err := rows.Write(row(item)); err != nil {
			return err
		}
	}
	rows.Flush()
	return rows.Error()
}

// Optional writes a number, or nothing for 0.
func Optional(n int64) string {
	if n == 0 {
		return ""
	}
	return strconv.FormatInt(n, 10)
}

var (
	// A spreadsheet leaves alone what starts with a letter, unless it reads as a flag or a date.
	plainText     = lazy.Pattern(`^\pL`)
	readAsAValue  = lazy.Pattern(`(?i)^(true|false|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)\pL*[-/., ]*\d.*)$`)
	formulaWithin = regexp.MustCompile(`([;\t\r\n][ "]*)([=+\-@])`)
)

// Text marks with an apostrophe any text that a spreadsheet would run as a
// formula or turn into a number or a date. That includes a formula after a
// semicolon, where a spreadsheet set up for Russia splits the line.
func Text(text string) string {
	text = formulaWithin.ReplaceAllString(text, "$1'$2")
	if text != "" && (!plainText().MatchString(text) || readAsAValue().MatchString(text)) {
		return "'" + text
	}
	return text
}
