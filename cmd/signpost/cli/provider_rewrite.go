package cli

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/migration"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/upkeep"
)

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
