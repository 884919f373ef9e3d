package panel

import (
	"maps"
	"slices"

	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/provider/claim"
)

// typedOverrides returns a provider's overrides as they were typed, and the place of a domain's, or -1.
func typedOverrides(p *provider.Provider, name string) (overrides []any, at int) {
	overrides = slices.Clone(schema.AsList(p.Raw["overrides"]))
	return overrides, slices.IndexFunc(overrides, func(override any) bool { return domainOf(override) == name })
}

func domainOf(override any) string {
	name, _ := claim.ReadDomain(schema.ValueAt(override, "domain"))
	return name
}

// StrayOverrides returns the domains that have settings of their own, and are no longer listed.
func (pg providerPage) StrayOverrides() (names []string) {
	for _, override := range pg.Provider.Values.Objects("overrides") {
		if name := override.Text("domain"); name != "" && !pg.Provider.Uses(name) {
			names = append(names, name)
		}
	}
	return names
}

// overrideWith patches an override. Each changed control is among the fields that its domain goes without if lacks says so, and otherwise is not.
func (e *editor) overrideWith(override any, changes map[string]any, lacks func(*control) bool) map[string]any {
	entry, _ := override.(map[string]any)
	lacking := slices.Clone(schema.AsWords(entry["without"]))
	for _, c := range e.Controls {
		if !c.changed() {
			continue
		}
		if lacking = slices.DeleteFunc(lacking, func(path any) bool { return path == c.Path }); lacks(c) {
			lacking = append(lacking, c.Path)
		}
	}
	entry = provider.MergePatch(entry, changes)
	if entry["without"] = lacking; len(lacking) == 0 {
		delete(entry, "without")
	}
	return entry
}

// withOwnValuesSettled asks whether an edit for all domains replaces the values that some have of their own, and adds that to its patch.
func (pg providerPage) withOwnValuesSettled(e *editor, current *provider.Provider, patch map[string]any) (map[string]any, error) {
	if e.Domain != "" {
		return patch, nil
	}
	var effects []lang.Text
	overrides, _ := typedOverrides(current, "")
	for i, override := range overrides {
		entry, _ := override.(map[string]any)
		removal := map[string]any{}
		for _, c := range e.Controls {
			if c.changed() && (c.in(entry) != nil || slices.Contains(schema.AsWords(entry["without"]), any(c.Path))) {
				effects = append(effects, lang.T("%s has its own: %s", "У %s своё значение: %s").F(domainOf(override), c.Label))
				c.putValue(removal, nil)
			}
		}
		if len(removal) > 0 {
			overrides[i] = e.overrideWith(entry, removal, func(*control) bool { return false })
		}
	}
	if len(effects) == 0 {
		return patch, nil
	}
	if err := pg.ask(lang.T("Some domains have a value of their own", "У некоторых доменов свои значения"), effects...); err != nil {
		pg.Question.Option = lang.T("Give them the new value too", "Применить новое значение и к ним")
		return nil, err
	}
	if pg.r.PostForm.Has("option") {
		patch = maps.Clone(patch)
		patch["overrides"] = overrides
	}
	return patch, nil
}

func (pg providerPage) dropOverride(name string) error {
	effect := lang.T("Its own settings and its own theme are both dropped.", "Будут убраны и его особые настройки, и его особая тема.")
	if err := pg.ask(lang.T("Make %s like the other domains?", "Сделать %s таким же, как остальные домены?").F(name), effect); err != nil {
		return err
	}
	return pg.patch(func(current *provider.Provider) (map[string]any, error) {
		overrides, _ := typedOverrides(current, name)
		return map[string]any{"overrides": slices.DeleteFunc(overrides, func(override any) bool { return domainOf(override) == name })}, nil
	})
}
