package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"reflect"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/docfile"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

// providerFile is how apply and check find their document.
type providerFile struct{ id, encoding string }

func (f *providerFile) flags(cmd *cobra.Command) *cobra.Command {
	cmd.Flags().StringVar(&f.id, "id", "", "the provider (default: the file's id field, or else its name)")
	cmd.Flags().StringVar(&f.encoding, "encoding", "", "the code page of a file that is not Unicode, such as windows-1251")
	return cmd
}

// readFile takes FILE, or ID and FILE. The file "-" is standard input. With no other id, it falls back on
// the file's name, which it holds against the project's providers. With no name or no project either, the id is empty.
func (a *app) readFile(ctx context.Context, f providerFile, args []string) (id string, doc map[string]any, err error) {
	path, file := args[len(args)-1], a.Stdin
	if len(args) > 1 {
		f.id = args[0]
	}
	if path != "-" {
		opened, err := os.Open(a.path(path))
		if err != nil {
			return "", nil, err
		}
		defer func() { _ = opened.Close() }()
		file = opened
	}
	if doc, err = docfile.Read(file, f.encoding, provider.Fields); err != nil {
		return "", nil, fmt.Errorf("%s: %w", path, err)
	}
	if inFile := doc["id"]; inFile != nil {
		id = strings.TrimSpace(fmt.Sprint(inFile))
	}
	delete(doc, "id")
	delete(doc, "status")
	if id = cmp.Or(f.id, id); id != "" || path == "-" || a.db == nil {
		return id, doc, nil
	}
	taken, err := provider.IDs(ctx, a.db)
	if err != nil {
		return "", nil, err
	}
	if id, err = docfile.ID(path, taken); err != nil {
		return "", nil, fmt.Errorf("%s: %w", path, err)
	}
	return id, doc, nil
}

func (a *app) applyCommand() *cobra.Command {
	var file providerFile
	var force bool
	cmd := file.flags(a.connected("apply [ID] FILE", "Create a provider from a YAML or JSON file, or change the fields that the file names", func(ctx context.Context, args []string) (*output, error) {
		id, doc, err := a.readFile(ctx, file, args)
		if err != nil {
			return nil, err
		}
		if id == "" {
			return nil, errors.New("standard input has no name to take the provider's id from; add --id")
		}
		p, err := a.preview(ctx, provider.Applying(id, doc))
		if err != nil {
			return nil, err
		}
		if len(p.refusals) > 0 && !force {
			return nil, fault.Fields(p.refusals...)
		}
		a.yes = a.yes || !p.Reverts()
		return a.commit(ctx, p)
	}))
	cmd.Flags().BoolVar(&force, "force", false, "store it even with problems, as the console would")
	return a.asking(cmd)
}

func (a *app) checkCommand() *cobra.Command {
	var file providerFile
	return file.flags(command("check [ID] FILE", "Say what a file would change, and list its problems or those of the provider with that id",
		func(ctx context.Context, args []string) error {
			err := a.connect(ctx)
			if errors.Is(err, errNoProject) {
				return a.checkAlone(ctx, file, args)
			}
			if err != nil {
				return err
			}
			return a.checkInProject(ctx, file, args)
		}))
}

func (a *app) checkAlone(ctx context.Context, file providerFile, args []string) error {
	id, doc, err := a.readFile(ctx, file, args)
	if err != nil {
		return err
	}
	p := provider.Applying(id, doc).On(nil).After
	return a.sayProblems(upkeep.InspectAlone(p), "No problems. With no project set, other providers' domains were not checked.")
}

func (a *app) checkInProject(ctx context.Context, file providerFile, args []string) error {
	id, doc, err := a.readFile(ctx, file, args)
	if errors.Is(err, os.ErrNotExist) && len(args) == 1 {
		if report, missing := upkeep.InspectStored(ctx, a.db, args[0]); missing == nil {
			return a.sayProblems(report, "No problems.")
		}
	}
	if err != nil {
		return err
	}
	// A file that names no provider is checked as a new one's.
	p, err := a.preview(ctx, provider.Applying(cmp.Or(id, "-"), doc))
	if err != nil {
		return err
	}
	if !p.Creates {
		a.show(p.heading(), p.lines()...)
	}
	return a.sayProblems(p.report, "No problems.")
}

func (a *app) sayProblems(report upkeep.Report, ifNone string) (err error) {
	problems, notes := report.All(), report.Notes()
	for _, note := range notes {
		ifNone += "\nNote: " + cell(note.Message)
	}
	if a.json || len(problems) == 0 {
		err = a.print(say(map[string]any{"provider": report.Provider.Values.Plain(), "problems": problems, "notes": notes}, "%s", ifNone))
	}
	return cmp.Or(err, fault.Fields(problems...))
}

func (a *app) exportProvider(ctx context.Context, args []string) (*output, error) {
	doc, err := provider.Export(ctx, a.db, args[0])
	if err != nil {
		return nil, err
	}
	if a.json {
		return nil, docfile.WriteJSON(a.Stdout, doc)
	}
	return nil, docfile.WriteYAML(a.Stdout, doc)
}

// preview is what apply or restore would do to a provider.
type preview struct {
	provider.Rewrite
	provider.Outcome
	report upkeep.Report
	// refusals are the problems that the rewrite brings, or that stand in fields which its file names.
	refusals []fault.Problem
	// move is set if one domain in use is replaced by another.
	move *upkeep.Replacement
}

func (a *app) preview(ctx context.Context, r provider.Rewrite) (p preview, err error) {
	p.Rewrite = r
	if p.Outcome, err = r.Preview(ctx, a.db); err != nil {
		return p, err
	}
	before, err := upkeep.Inspect(ctx, a.db, p.Before)
	if err != nil {
		return p, err
	}
	after := p.After
	replaced, found, err := upkeep.FindReplacement(ctx, a.db, p.Before, after)
	if err != nil {
		return p, err
	}
	if found {
		doc := maps.Clone(after.Raw)
		migration.Replace(doc, replaced.From, replaced.To, replaced.Occupied)
		p.move, after = &replaced, provider.Parse(after.ID, doc)
	}
	if p.report, err = upkeep.Inspect(ctx, a.db, after); err != nil {
		return p, err
	}
	for _, problem := range p.report.Problems {
		if r.Names(problem) || !slices.Contains(before.Problems, problem) {
			p.refusals = append(p.refusals, problem)
		}
	}
	return p, nil
}

func (p preview) heading() string {
	switch {
	case p.Creates:
		return "This creates " + p.ProviderID + ":"
	case len(p.Changes) == 0:
		return "This changes nothing in " + p.ProviderID + "."
	case p.Reverts():
		return "This changes " + p.ProviderID + ", and reverts edits that the file does not know of:"
	default:
		return "This changes " + p.ProviderID + ":"
	}
}

func (p preview) lines() (lines []string) {
	for _, c := range p.Changes {
		line := c.Field + ": " + describeChange(c)
		if c.Reverts {
			line += " (reverts a later edit)"
		}
		lines = append(lines, line)
	}
	for _, c := range p.StillOnSale {
		lines = append(lines, fmt.Sprintf("%s stays on sale at %s, until a file sets it to null", c.Field, brief(c.To)))
	}
	if p.move != nil {
		lines = append(lines, fmt.Sprintf("%s takes the place of %s, so everybody there is migrated to it.", p.move.To, p.move.From))
	}
	return lines
}

func describeChange(c provider.Change) string {
	from, wasList := c.From.([]any)
	to, isList := c.To.([]any)
	switch {
	case wasList && isList:
		return describeListChange(from, to)
	case c.From == nil:
		return "set to " + brief(c.To)
	case c.To == nil:
		return "removed; it was " + brief(c.From)
	default:
		return brief(c.From) + " → " + brief(c.To)
	}
}

func describeListChange(from, to []any) string {
	var parts []string
	describe := func(verb string, items, others []any) {
		items = slices.DeleteFunc(slices.Clone(items), func(item any) bool {
			return slices.ContainsFunc(others, func(other any) bool { return reflect.DeepEqual(item, other) })
		})
		if len(items) > 0 {
			parts = append(parts, fmt.Sprintf("%s %d: %s", verb, len(items), brief(items)))
		}
	}
	describe("loses", from, to)
	describe("gains", to, from)
	return cmp.Or(strings.Join(parts, "; "), "in another order")
}

// brief fits a value into a line.
func brief(value any) string {
	text := cell(value)
	switch value.(type) {
	case []any, map[string]any:
		var spelled strings.Builder
		encoder := json.NewEncoder(&spelled)
		encoder.SetEscapeHTML(false)
		_ = encoder.Encode(value) // A value that JSON cannot hold is shown as empty.
		text = cell(strings.TrimSpace(spelled.String()))
	}
	if short := schema.Shorten(text, 120); short != text {
		return short + "…"
	}
	return text
}

// commit shows a preview, asks unless it has consent, and writes the document.
func (a *app) commit(ctx context.Context, p preview) (*output, error) {
	a.yes = a.yes || len(p.Changes) == 0
	if err := a.ask(p.heading(), p.lines()...); err != nil {
		return nil, err
	}
	if err := p.Commit(ctx, a.db, p.Outcome); err != nil {
		return nil, err
	}
	// The trigger does this too, but the next command may not wait for it.
	if _, err := a.reconciler().Provider(ctx, p.ProviderID); err != nil {
		return nil, err
	}
	return a.showProvider(ctx, []string{p.ProviderID})
}

func (a *app) listVersions(ctx context.Context, args []string) (*output, error) {
	past, err := provider.History(ctx, a.db, args[0])
	return list(past, "VERSION,WRITTEN (UTC),CHANGED", func(v provider.PastVersion) []any {
		var fields []string
		for _, c := range v.Changes {
			fields = append(fields, c.Field)
		}
		return []any{v.ID, v.At, brief(fields)}
	}), err
}

func (a *app) restoreVersion(ctx context.Context, args []string) (*output, error) {
	rewrite, err := provider.Restoring(ctx, a.db, args[0], strings.ToLower(strings.TrimSpace(args[1])))
	if err != nil {
		return nil, err
	}
	p, err := a.preview(ctx, rewrite)
	if err != nil {
		return nil, err
	}
	return a.commit(ctx, p)
}
