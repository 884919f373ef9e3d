// Package appearance is the app's section of the provider's document: its logo, settings and theme.
package appearance

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/signpost-vpn/signpost/internal/contrast"
	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/lang"
	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/provider"
)

// Look is what an app is told on one domain.
type Look struct {
	LogoURL         string
	Settings, Theme schema.Values
}

func init() {
	provider.Extend(provider.Section{Problems: problems, Fields: []schema.Field{
		logoURL,
		schema.Labelled("overrides", schema.List(schema.Object(
			schema.Required(schema.Labelled("domain", schema.Domain, "The domain that differs", "Домен с особыми настройками")),
			logoURL, settings, theme,
			schema.Helped(schema.Labelled("without", schema.Words(lookPath, 200), "Fields that this domain does not have", "Поля, которых у этого домена нет"),
				"Such as settings.bannerButtonText.", "Например, settings.bannerButtonText."),
		), provider.MaxDomains), "What differs on one domain", "Отличия для одного домена"),
		settings,
		theme,
	}})
}

func problems(p *provider.Provider) []fault.Problem {
	fallbackHosts := func(owner any) any { return schema.ValueAt(schema.ValueAt(owner, "settings"), "fallbackHosts") }
	found := provider.LostPorts("settings.fallbackHosts", fallbackHosts(p.Raw))
	for i, override := range schema.AsList(schema.ValueAt(p.Raw, "overrides")) {
		found = append(found, provider.LostPorts(fmt.Sprintf("overrides[%d].settings.fallbackHosts", i), fallbackHosts(override))...)
	}
	found = found[:min(len(found), schema.MaxProblems)]
	for i, override := range p.Values.Objects("overrides") {
		if name := override.Text("domain"); name != "" && !p.Uses(name) {
			found = append(found, fault.At(fmt.Sprintf("overrides[%d].domain", i), notListed.F(name)))
		}
	}
	return found
}

var notListed = lang.T("%s is not in domains; list it, or remove this override", "%s нет в списке доменов; добавьте его или удалите эти отличия")

// On returns a provider's settings and theme with one domain's overrides.
func On(p *provider.Provider, name string) Look {
	merged := p.Values.Over(schema.Values{"settings": schema.Defaults(settingsFields)})
	for _, override := range p.Values.Objects("overrides") {
		if name != "" && override.Text("domain") == name {
			for _, path := range override.Texts("without") {
				merged = without(merged, path)
			}
			merged = override.Over(merged)
		}
	}
	return Look{LogoURL: merged.Text("logoUrl"), Settings: merged.Object("settings"), Theme: merged.Object("theme")}
}

// lookPath reads the path of one of a Look's fields.
var lookPath = schema.Custom(lang.T("a field of logoUrl, settings or theme, such as settings.botUrl", "поле из logoUrl, settings или theme, например settings.botUrl"),
	func(path string) (string, bool) {
		fields := []schema.Field{logoURL, settings, theme}
		for key := range strings.SplitSeq(path, ".") {
			at := slices.IndexFunc(fields, func(f schema.Field) bool { return f.Key == key })
			if at < 0 {
				return "", false
			}
			fields = fields[at].Type.Fields
		}
		return path, true
	})

// without returns a copy of values that lacks one path.
func without(values schema.Values, path string) schema.Values {
	rest := schema.Values{}
	maps.Copy(rest, values)
	if key, inner, isNested := strings.Cut(path, "."); isNested {
		rest[key] = without(values.Object(key), inner)
	} else {
		delete(rest, key)
	}
	return rest
}

var (
	lightPalette = schema.Values{
		"accent": "#2563EB", "background": "#F3F5F9", "card": "#FFFFFF", "surface": "#E9EDF4",
		"textPrimary": "#111827", "textSecondary": "#556070",
	}
	darkPalette = schema.Values{
		"accent": "#60A5FA", "background": "#0F1420", "card": "#1A2233", "surface": "#263047",
		"textPrimary": "#F1F5F9", "textSecondary": "#A3B1C6",
	}
)

// DefaultPalette returns the colours that stand in for those which a theme does not set.
// Apps, the subscription page and the panel's preview all use it.
func DefaultPalette(theme schema.Values) schema.Values {
	if theme.Flag("darkMode") || theme.Has("background") && contrast.IsDark(theme.Text("background")) {
		return darkPalette
	}
	return lightPalette
}
