package cli

import (
	"encoding/json"
	"fmt"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"

	"github.com/signpost-vpn/signpost/internal/progress"
)

// say prints value as JSON under --json, and otherwise a sentence.
func (a *app) say(value any, format string, args ...any) error {
	if a.json {
		return a.printJSON(value)
	}
	_, err := fmt.Fprintf(a.Stdout, format+"\n", args...)
	return err
}

func (a *app) printJSON(value any) error {
	encoder := json.NewEncoder(a.Stdout)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// list prints items as a JSON array under --json, and otherwise as a table
// under a header whose columns are separated by commas.
func list[T any](a *app, items []T, header string, row func(T) []any) error {
	var rows [][]any
	for _, item := range items {
		rows = append(rows, row(item))
	}
	return a.table(append([]T{}, items...), header, rows)
}

// table is list for rows that have been made from value.
func (a *app) table(value any, header string, rows [][]any) error {
	if a.json {
		return a.printJSON(value)
	}
	if len(rows) == 0 {
		return a.say(nil, "None.")
	}
	table := tabwriter.NewWriter(a.Stdout, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, strings.ReplaceAll(header, ",", "\t"))
	for _, row := range rows {
		var cells []string
		for _, value := range row {
			cells = append(cells, cell(value))
		}
		_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}

func cell(value any) string {
	switch v := value.(type) {
	case nil:
		return "-"
	case time.Time:
		if !v.IsZero() {
			return v.UTC().Format("2006-01-02 15:04")
		}
		return "-"
	case bool:
		if v {
			return "yes"
		}
		return "no"
	case []string:
		return cell(strings.Join(v, ", "))
	}
	if text := printable(fmt.Sprint(value)); text != "" {
		return text
	}
	return "-"
}

// printable keeps other people's text from moving the cursor or breaking a table.
func printable(text string) string {
	return strings.Map(func(c rune) rune {
		if unicode.IsControl(c) || unicode.Is(unicode.Bidi_Control, c) {
			return ' '
		}
		return c
	}, text)
}

// progress draws a bar on standard error, unless a program is reading the output.
// A total of -1 is unknown.
func (a *app) progress(what string, total int64) *progressbar.ProgressBar {
	return progress.Bar(a.Stderr, what, total, progressbar.OptionSetVisibility(!a.json))
}
