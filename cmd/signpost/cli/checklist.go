package cli

import (
	"errors"
	"fmt"
	"slices"
)

type finding struct {
	Check string `json:"check"`
	OK    bool   `json:"ok"`
	// Problem and Fix are empty if all is well.
	Problem string `json:"problem,omitempty"`
	Fix     string `json:"fix,omitempty"`
}

// checklist prints each result as it comes, or all of them at the end under --json.
type checklist struct {
	app      *app
	findings []finding
}

// add records one check, and reports whether it passed. fix is empty if the error says what to do.
func (c *checklist) add(name string, err error, fix string) bool {
	f := finding{Check: name, OK: err == nil}
	line := "ok    " + printable(name)
	if err != nil {
		f.Problem, f.Fix = err.Error(), fix
		line = fmt.Sprintf("FAIL  %s: %s", printable(name), printable(f.Problem))
	}
	if f.Fix != "" {
		line += "\n      " + printable(f.Fix)
	}
	if c.findings = append(c.findings, f); !c.app.json {
		_, _ = fmt.Fprintln(c.app.Stdout, line)
	}
	return f.OK
}

func (c *checklist) end() error {
	if c.app.json {
		if err := c.app.printJSON(c.findings); err != nil {
			return err
		}
	}
	if slices.ContainsFunc(c.findings, func(f finding) bool { return !f.OK }) {
		return errors.New("some checks failed")
	}
	return nil
}
