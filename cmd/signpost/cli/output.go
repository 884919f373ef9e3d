package cli

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/internal/progress"
)

// output is what a command prints: value under --json, and otherwise text.
type output struct {
	value any
	text  string
}

// say makes an output whose text is a sentence.
func say(value any, format string, args ...any) *output {
	return &output{value, fmt.Sprintf(format+"\n", args...)}
}

// print takes nil from a command that has done its own printing.
func (a *app) print(o *output) error {
	if o == nil {
		return nil
	}
	if a.json {
		return a.printJSON(o.value)
	}
	_, err := io.WriteString(a.Stdout, o.text)
	return err
}

func (a *app) printJSON(value any) error {
	encoder := json.NewEncoder(a.Stdout)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

// list makes an output whose text is a table, under a header whose columns are separated by commas.
func list[T any](items []T, header string, row func(T) []any) *output {
	if len(items) == 0 {
		return say([]T{}, "None.")
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(table, strings.ReplaceAll(header, ",", "\t"))
	for _, item := range items {
		var cells []string
		for _, value := range row(item) {
			cells = append(cells, cell(value))
		}
		_, _ = fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush() // A Builder takes every write.
	return &output{items, text.String()}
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

// asking gives --yes to a command that asks first.
func (a *app) asking(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().BoolVarP(&a.yes, "yes", "y", false, "go ahead without asking")
	return cmd
}

// ask says on standard error what a command will do, and waits for a yes.
func (a *app) ask(question string, effects ...string) error {
	a.show(question, effects...)
	if a.yes {
		return nil
	}
	_, _ = fmt.Fprint(a.Stderr, "Go ahead? [y/N] ")
	answer, _ := bufio.NewReader(a.Stdin).ReadString('\n')
	if !strings.HasSuffix(answer, "\n") {
		_, _ = fmt.Fprintln(a.Stderr)
	}
	if !slices.Contains([]string{"y", "yes", "д", "да"}, strings.ToLower(strings.TrimSpace(answer))) {
		return errors.New("nothing was changed; answer yes, or pass --yes")
	}
	return nil
}

// show says on standard error what a command does.
func (a *app) show(heading string, effects ...string) {
	_, _ = fmt.Fprintln(a.Stderr, printable(heading))
	for _, effect := range effects {
		_, _ = fmt.Fprintln(a.Stderr, "  "+printable(effect))
	}
}
